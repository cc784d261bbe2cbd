#include "query/spill/spill_space.h"

#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {

SpillSpace::SpillSpace(SpillOptions options, Metrics& metrics)
    : options_(std::move(options)),
      spilled_(metrics.AddCounter("varve_query_spilled_bytes_total",
                                  "Bytes that queries have written to temporary files.")) {}

absl::Status SpillFile::Append(std::string_view bytes) {
  if (file_ == nullptr) {
    VARVE_ASSIGN_OR_RETURN(file_, ScratchFile::Create("this query", space_.options_.directory));
  }
  size_ += bytes.size();
  if ((space_.used_ += bytes.size()) > space_.options_.max_bytes) {
    return absl::ResourceExhaustedError(
        fmt::format("the temporary files of queries have reached their limit of {} "
                    "(--max-spill-size); ask for less at a time",
                    FormatBytes(space_.options_.max_bytes)));
  }
  space_.spilled_.Add(static_cast<double>(bytes.size()));
  return file_->Append(bytes);
}

absl::Status SpillFile::Read(uint64_t offset, uint64_t length, char* out) const {
  return file_->Read(offset, length, out);
}

}  // namespace varve

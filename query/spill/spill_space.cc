#include "query/spill/spill_space.h"

#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {
namespace {

// The log may be on the same disk, so queries leave free the lesser of these.
constexpr double kPartLeftFree = 0.1;
constexpr uint64_t kBytesLeftFree = uint64_t{512} << 20;

}  // namespace

SpillSpace::SpillSpace(SpillOptions options, Metrics& metrics)
    : options_(std::move(options)),
      spilled_(metrics.AddCounter("varve_query_spilled_bytes_total",
                                  "Bytes that queries have written to temporary files.")) {}

bool SpillSpace::HasSpareRoom() const {
  return used_ < options_.max_bytes / 2 &&
         ScratchFile::HasFree(2 * kPartLeftFree, 2 * kBytesLeftFree, options_.directory);
}

absl::Status SpillFile::Append(std::string_view bytes) {
  if (!ScratchFile::HasFree(kPartLeftFree, kBytesLeftFree, space_.options_.directory)) {
    return absl::ResourceExhaustedError(
        "this query needs a temporary file, and the disk for those (--spill-dir) is nearly full");
  }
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

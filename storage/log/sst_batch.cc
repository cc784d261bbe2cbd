#include "storage/log/sst_batch.h"

#include "common/base/status.h"
#include "common/records/log_record.h"
#include "storage/table/live_file.h"

namespace varve {
namespace {

constexpr std::string_view kKindNames[] = {"epoch_start", "write", "delete"};

// What a reader that knows nothing of Varve sees of a record.
std::string JsonHead(const LogRecord::Header& header, size_t bytes) {
  return fmt::format(R"({{"shard":{},"epoch":{},"kind":"{}","bytes":{}}})", Raw(header.shard),
                     Raw(header.position.epoch), kKindNames[Raw(header.kind)], bytes);
}

}  // namespace

SstBatch::~SstBatch() { Discard(directory_.fs(), paths_); }

absl::Status SstBatch::Add(std::string_view record) {
  VARVE_ASSIGN_OR_RETURN(const LogRecord::Header header, DecodeRecordHeader(record));
  Output& output = outputs_[header.shard];
  if (output.writer == nullptr) {
    VARVE_ASSIGN_OR_RETURN(output.number, directory_.NewFileNumber());
    paths_.push_back(directory_.SstPath(header.shard, output.number));
    VARVE_RETURN_IF_ERROR(directory_.EnsureParent(paths_.back()));
    VARVE_ASSIGN_OR_RETURN(output.writer, sst::Writer::Create(directory_.fs(), paths_.back()));
  }
  return output.writer->Add(static_cast<int64_t>(header.position.sequence), header.time,
                            JsonHead(header, record.size()), record);
}

absl::StatusOr<std::vector<SstInfo>> SstBatch::Finish(int64_t now) {
  std::vector<SstInfo> files;
  for (const auto& [shard, output] : outputs_) {
    sst::Writer& writer = *output.writer;
    VARVE_RETURN_IF_ERROR(writer.Finish());
    VARVE_RETURN_IF_ERROR(
        directory_.fs().SyncDirectory(ParentOf(directory_.SstPath(shard, output.number))));
    files.push_back({output.number, shard, static_cast<Sequence>(writer.min_key()),
                     static_cast<Sequence>(writer.max_key()), writer.size(), now});
  }
  return files;
}

}  // namespace varve

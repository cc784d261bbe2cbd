#include "storage/shard/log_reader.h"

#include "common/base/log.h"
#include "common/base/status.h"
#include "storage/format/sst/sst_reader.h"

namespace varve {

// The consecutive records that have been gathered.
class LogReader::Run {
 public:
  Run(ShardId shard, Sequence from, size_t max_bytes)
      : shard_(shard), next_(from), room_(max_bytes) {}

  ShardId shard() const { return shard_; }
  Sequence next() const { return next_; }
  size_t room() const { return room_; }
  bool full() const { return full_; }
  // Whether the files have nothing more to give.
  bool done() const { return full_ || next_ > stored_; }
  std::vector<LogRecord>& records() { return records_; }

  // Says which records the files are to supply.
  void Expect(Sequence stored, EpochHistory epochs) {
    stored_ = stored;
    epochs_ = std::move(epochs);
  }

  // Takes the next record, if it fits.
  void Add(LogRecord record) {
    const size_t bytes = record.bytes()->size();
    full_ = full_ || (bytes > room_ && !records_.empty());
    if (full_) return;
    room_ -= std::min(room_, bytes);
    full_ = room_ == 0;
    next_ = Next(next_);
    records_.push_back(std::move(record));
  }

  // Takes a record from a file, unless it is not the next or was cut. Once done(), fails so as to
  // stop the scan.
  absl::Status Offer(Sequence sequence, std::string_view bytes) {
    if (sequence != next_) return absl::OkStatus();
    VARVE_ASSIGN_OR_RETURN(LogRecord record, LogRecord::Decode(std::string(bytes)));
    if (record.shard() == shard_ &&
        record.position() == LogPosition{epochs_.EpochAt(next_), next_}) {
      Add(std::move(record));
    }
    return done() ? absl::CancelledError() : absl::OkStatus();
  }

 private:
  const ShardId shard_;
  Sequence next_;
  size_t room_;
  bool full_ = false;
  Sequence stored_{};
  EpochHistory epochs_;
  std::vector<LogRecord> records_;
};

absl::StatusOr<std::vector<LogRecord>> LogReader::Read(const Shard& shard, Sequence from,
                                                       size_t max_bytes) {
  Run run(shard.id(), from, max_bytes);
  absl::Status status;
  // Records leave memory while the files are read, so it may take a few turns to reach the end.
  while (!run.full()) {
    ShardLog::Tail tail = shard.log().ReadTail(run.next(), run.room());
    if (run.next() > tail.stored) {
      for (LogRecord& record : tail.records) run.Add(std::move(record));
      return std::move(run.records());
    }
    run.Expect(tail.stored, std::move(tail.epochs));
    status = ReadFiles(run);
    if (!run.done()) break;
  }
  if (!run.records().empty()) return std::move(run.records());
  if (!status.ok() && !absl::IsDataLoss(status) && !absl::IsNotFound(status)) return status;

  std::string message =
      fmt::format("the log of shard {} no longer has record {}", Raw(shard.id()), Raw(from));
  if (!status.ok()) {
    message += fmt::format(": {}", MessageOf(status));
    Log(LogLevel::kError, "{}", message);
  }
  return absl::OutOfRangeError(message);
}

absl::Status LogReader::ReadFiles(Run& run) {
  for (NodeLog::Extent extent = log_.ExtentOf(run.shard());;) {
    absl::Status status = ReadExtent(extent, run);
    if (run.done()) return absl::OkStatus();
    if (status.ok()) return status;
    // A file that was taken away while it was being read is no damage.
    NodeLog::Extent now = log_.ExtentOf(run.shard());
    if (now.first_segment == extent.first_segment && now.ssts.size() == extent.ssts.size()) {
      return status;
    }
    extent = std::move(now);
  }
}

absl::Status LogReader::ReadExtent(const NodeLog::Extent& extent, Run& run) {
  for (const SstInfo& sst : extent.ssts) {
    if (sst.first <= run.next() && run.next() <= sst.last) VARVE_RETURN_IF_ERROR(ReadSst(sst, run));
  }
  index_.ForgetBefore(extent.first_segment);
  for (uint32_t segment = extent.first_segment; segment < extent.open_segment; ++segment) {
    VARVE_RETURN_IF_ERROR(ReadSegment(segment, std::nullopt, run));
  }
  return ReadSegment(extent.open_segment, extent.end_page, run);
}

absl::Status LogReader::ReadSst(const SstInfo& sst, Run& run) const {
  VARVE_ASSIGN_OR_RETURN(auto file,
                         OpenLive(directory_.fs(), directory_.SstPath(sst.shard, sst.number)));
  VARVE_ASSIGN_OR_RETURN(const auto reader, sst::Reader::Open(std::move(file)));
  return reader->Scan(static_cast<int64_t>(run.next()), [&](const sst::Row& row) {
    return run.Offer(static_cast<Sequence>(row.sequence), row.payload);
  });
}

absl::Status LogReader::ReadSegment(uint32_t segment, std::optional<uint32_t> end_page, Run& run) {
  VARVE_ASSIGN_OR_RETURN(const std::vector<WalPages> commits,
                         index_.Find(segment, end_page, run.shard(), run.next()));
  if (commits.empty()) return absl::OkStatus();
  return ReadWalPages(directory_.fs(), directory_.WalPath(), segment, directory_.id(), commits,
                      [&](WalPages, ShardId shard, Sequence sequence, std::string_view bytes) {
                        return shard == run.shard() ? run.Offer(sequence, bytes) : absl::OkStatus();
                      });
}

}  // namespace varve

#include "storage/log/wal_writer.h"

#include <algorithm>

#include "common/log.h"
#include "common/status.h"
#include "storage/log/wal_reader.h"

namespace varve {
namespace {

constexpr uint64_t kAllocationStepBytes = uint64_t{4} << 20;
// A larger buffer is given back after its commit.
constexpr size_t kMaxKeptBufferBytes = size_t{16} << 20;

}  // namespace

absl::StatusOr<std::unique_ptr<WalWriter>> WalWriter::Open(FileSystem& fs, WalOptions options,
                                                           uint32_t first_segment) {
  VARVE_RETURN_IF_ERROR(CreateDirectories(fs, options.directory));
  const std::string path = WalSegmentPath(options.directory, first_segment);
  const absl::Status found = fs.Stat(path).status();
  if (found.ok()) return absl::AlreadyExistsError(fmt::format("{} already exists", path));
  if (!absl::IsNotFound(found)) return found;

  std::unique_ptr<WalWriter> writer(new WalWriter(fs, std::move(options)));
  bool may_exist = false;
  VARVE_ASSIGN_OR_RETURN(writer->segment_, writer->directory_.Start(first_segment, may_exist));
  return writer;
}

WalWriter::WalWriter(FileSystem& fs, WalOptions options)
    : options_(std::move(options)), directory_(fs, options_.directory, options_.database_id) {}

absl::StatusOr<WalTicket> WalWriter::Append(std::span<const LogEntry> entries) {
  Lock lock(mutex_);
  if (!entries.empty()) rotated_.wait(lock, [this] { return !rotating_; });
  VARVE_RETURN_IF_ERROR(health_);
  if (entries.empty()) return WalTicket{LastCommit()};

  wal::CommitBound bound = queue_bound_;
  for (const LogEntry& entry : entries) {
    VARVE_CHECK(entry.bytes != nullptr);
    if (entry.bytes->size() > turdb::kMaxValueBytes) {
      return absl::InvalidArgumentError(
          fmt::format("a log record of {} bytes is over the limit of {}", entry.bytes->size(),
                      turdb::kMaxValueBytes));
    }
    bound.Add(entry);
  }
  VARVE_RETURN_IF_ERROR(Reserve(SegmentEnd() + committing_bytes_ + bound.bytes()));
  queue_.insert(queue_.end(), entries.begin(), entries.end());
  queue_bound_ = bound;
  return WalTicket{open_commit_};
}

absl::Status WalWriter::Sync(WalTicket ticket) {
  Lock lock(mutex_);
  VARVE_CHECK(Raw(ticket) <= LastCommit());
  VARVE_RETURN_IF_ERROR(AwaitCommit(lock, Raw(ticket)));
  if (!rotation_due_ || rotating_) return absl::OkStatus();

  // The caller's entries are durable whatever comes of this.
  const absl::Status ended = EndSegment(lock);
  lock.unlock();
  if (!ended.ok()) {
    Log(LogLevel::kWarning, "cannot start a new WAL segment: {}", MessageOf(ended));
  } else if (options_.on_segment_full) {
    options_.on_segment_full();
  }
  return absl::OkStatus();
}

absl::Status WalWriter::Rotate() {
  Lock lock(mutex_);
  rotated_.wait(lock, [this] { return !rotating_; });
  VARVE_RETURN_IF_ERROR(health_);
  if (segment_.next_page == 1 && durable_commit_ == LastCommit()) return absl::OkStatus();
  return EndSegment(lock);
}

absl::Status WalWriter::Recycle(uint32_t segment) {
  VARVE_CHECK(segment < current_segment());
  return directory_.Retire(segment);
}

uint32_t WalWriter::current_segment() const {
  const std::lock_guard lock(mutex_);
  return segment_.number;
}

uint64_t WalWriter::current_bytes() const {
  const std::lock_guard lock(mutex_);
  return SegmentEnd() - wal::kHeaderBytes;
}

std::pair<uint32_t, uint32_t> WalWriter::synced_end() const {
  const std::lock_guard lock(mutex_);
  return {segment_.number, segment_.next_page};
}

absl::Status WalWriter::health() const {
  const std::lock_guard lock(mutex_);
  return health_;
}

absl::Status WalWriter::Reserve(uint64_t end) {
  if (end <= segment_.allocated) return absl::OkStatus();
  uint64_t size = std::max(end, std::min(end + kAllocationStepBytes, options_.segment_bytes));
  absl::Status status = segment_.file->Allocate(size);
  if (absl::IsResourceExhausted(status) && size > end) {
    size = end;
    status = segment_.file->Allocate(size);
  }
  if (status.ok()) segment_.allocated = size;
  return status;
}

absl::Status WalWriter::AwaitCommit(Lock& lock, uint64_t commit) {
  while (durable_commit_ < commit) {
    VARVE_RETURN_IF_ERROR(health_);
    if (committing_bytes_ == 0) {
      Commit(lock);
    } else {
      committed_[commit % 2].wait(lock);
    }
  }
  return absl::OkStatus();
}

void WalWriter::Commit(Lock& lock) {
  const uint64_t commit = open_commit_++;
  const uint64_t bound = std::exchange(queue_bound_, {}).bytes();
  committing_bytes_ = bound;
  group_.swap(queue_);

  lock.unlock();
  const absl::StatusOr<uint32_t> frames = WriteGroup(bound);
  group_.clear();
  if (frames_.size() > kMaxKeptBufferBytes) frames_ = std::vector<char>();
  lock.lock();

  committing_bytes_ = 0;
  if (!frames.ok()) {
    Fail(frames.status());
    return;
  }
  segment_.next_page += *frames;
  durable_commit_ = commit;
  rotation_due_ = SegmentEnd() >= options_.segment_bytes;
  committed_[commit % 2].notify_all();
  committed_[(commit + 1) % 2].notify_one();
}

absl::StatusOr<uint32_t> WalWriter::WriteGroup(uint64_t bound) {
  wal::ArrangeCommit(group_);
  if (frames_.size() < bound) frames_ = std::vector<char>(bound);
  const uint32_t frames =
      wal::EncodeCommit(group_, segment_.next_page, segment_.salt, frames_.data());
  const size_t bytes = frames * wal::kFrameBytes;
  VARVE_CHECK(bytes <= bound);

  const Duration start = SystemClock().Elapsed();
  VARVE_RETURN_IF_ERROR(
      segment_.file->Write(wal::FrameOffset(segment_.next_page), {frames_.data(), bytes}));
  VARVE_RETURN_IF_ERROR(segment_.file->Sync());
  if (options_.on_sync) options_.on_sync(SystemClock().Elapsed() - start, bytes);
  return frames;
}

// What is queued has its space reserved in this segment, so appends wait while it is committed.
absl::Status WalWriter::EndSegment(Lock& lock) {
  rotating_ = true;
  absl::Status status = AwaitCommit(lock, LastCommit());
  if (status.ok()) status = SwitchSegment(lock);
  // After a failure the segment grows on, and the next commit tries again.
  rotation_due_ = false;
  rotating_ = false;
  rotated_.notify_all();
  return status;
}

absl::Status WalWriter::SwitchSegment(Lock& lock) {
  const uint64_t end = SegmentEnd();
  segment_.allocated = end;

  lock.unlock();
  absl::Status completed = segment_.file->Truncate(end);
  if (completed.ok()) completed = segment_.file->Sync();
  bool may_exist = false;
  absl::StatusOr<wal::Segment> next =
      completed.ok() ? directory_.Start(segment_.number + 1, may_exist) : completed;
  lock.lock();

  if (next.ok()) {
    segment_ = *std::move(next);
    return absl::OkStatus();
  }
  // Only the newest segment may have a torn tail, so this one cannot go on if another might exist.
  if (completed.ok() && !may_exist) return next.status();
  Fail(next.status());
  return health_;
}

void WalWriter::Fail(const absl::Status& cause) {
  health_ = absl::UnavailableError(fmt::format(
      "the WAL has failed and takes no more writes; fix the disk and restart the server: {}",
      MessageOf(cause)));
  Log(LogLevel::kError, "{}", MessageOf(health_));
  for (std::condition_variable& waiters : committed_) waiters.notify_all();
}

}  // namespace varve

#include "storage/wal/wal_writer.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/status.h"
#include "storage/wal/wal_reader.h"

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

absl::StatusOr<WalTicket> WalWriter::Append(std::span<const LogEntry> entries,
                                            bool may_use_reserve) {
  Lock lock(mutex_);
  if (!entries.empty()) rotated_.wait(lock, [this] { return !rotating_; });
  VARVE_RETURN_IF_ERROR(health_);
  if (entries.empty()) return WalTicket{LastCommit()};
  VARVE_RETURN_IF_ERROR(unwritten_);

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
  const uint64_t wanted = bound.bytes() + (may_use_reserve ? 0 : options_.reserve_bytes);
  const absl::Status reserved = Reserve(SegmentEnd() + committing_bytes_ + wanted);
  if (absl::IsResourceExhausted(reserved)) {
    // Asking for a whole step more keeps a disk with a few free blocks from counting as full and
    // not full by turns.
    lacking_bytes_ = wanted + std::min(kAllocationStepBytes, options_.segment_bytes);
  }
  VARVE_RETURN_IF_ERROR(reserved);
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

bool WalWriter::IsDiskFull() {
  const std::lock_guard lock(mutex_);
  if (lacking_bytes_ > 0 && !rotating_ && health_.ok() &&
      Reserve(SegmentEnd() + committing_bytes_ + lacking_bytes_).ok()) {
    lacking_bytes_ = 0;
  }
  return lacking_bytes_ > 0 || !unwritten_.ok();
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
  const uint64_t whole_segment = options_.segment_bytes + options_.reserve_bytes;
  uint64_t size = std::max(end, std::min(end + kAllocationStepBytes, whole_segment));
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
    if (writing_) {
      committed_[commit % 2].wait(lock);
    } else {
      VARVE_RETURN_IF_ERROR(Commit(lock));
    }
  }
  return absl::OkStatus();
}

absl::Status WalWriter::Commit(Lock& lock) {
  // A commit that found no room is written again byte for byte. If later entries joined it, a crash
  // could leave a mixture of the two attempts' frames, each with a valid checksum.
  const bool is_new = unwritten_.ok();
  if (is_new) {
    ++open_commit_;
    committing_bytes_ = std::exchange(queue_bound_, {}).bytes();
    group_.swap(queue_);
  }
  const uint64_t commit = open_commit_ - 1;
  const uint64_t bound = committing_bytes_;
  writing_ = true;

  lock.unlock();
  if (is_new) EncodeGroup(bound);
  const size_t bytes = frame_count_ * wal::kFrameBytes;
  const Duration start = SystemClock().Elapsed();
  absl::Status written =
      segment_.file->Write(wal::FrameOffset(segment_.next_page), {frames_.data(), bytes});
  const absl::Status synced = written.ok() ? segment_.file->Sync() : written;
  if (synced.ok() && options_.on_sync) options_.on_sync(SystemClock().Elapsed() - start, bytes);
  if (synced.ok() && frames_.size() > kMaxKeptBufferBytes) frames_ = std::vector<char>();
  lock.lock();

  writing_ = false;
  if (absl::IsResourceExhausted(written)) {
    unwritten_ = written;
    for (std::condition_variable& waiters : committed_) waiters.notify_all();
    return written;
  }
  unwritten_ = absl::OkStatus();
  committing_bytes_ = 0;
  if (!synced.ok()) {
    Fail(synced);
    return health_;
  }
  segment_.next_page += frame_count_;
  durable_commit_ = commit;
  rotation_due_ = SegmentEnd() >= options_.segment_bytes;
  committed_[commit % 2].notify_all();
  committed_[(commit + 1) % 2].notify_one();
  return absl::OkStatus();
}

void WalWriter::EncodeGroup(uint64_t bound) {
  wal::ArrangeCommit(group_);
  if (frames_.size() < bound) frames_ = std::vector<char>(bound);
  frame_count_ = wal::EncodeCommit(group_, segment_.next_page, segment_.salt, frames_.data());
  VARVE_CHECK(frame_count_ * wal::kFrameBytes <= bound);
  group_.clear();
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
  const absl::Status cut = segment_.file->Truncate(end);
  const absl::Status completed = cut.ok() ? segment_.file->Sync() : cut;
  bool may_exist = false;
  absl::StatusOr<wal::Segment> next =
      completed.ok() ? directory_.Start(segment_.number + 1, may_exist) : completed;
  lock.lock();

  if (next.ok()) {
    segment_ = *std::move(next);
    return absl::OkStatus();
  }
  // A copy-on-write file system needs room even to shorten a file.
  if (absl::IsResourceExhausted(cut)) return cut;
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

#pragma once

#include <array>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/clock.h"
#include "common/system/file_system.h"
#include "storage/wal/log_entry.h"
#include "storage/wal/wal_commit.h"
#include "storage/wal/wal_directory.h"
#include "storage/wal/wal_format.h"

namespace varve {

struct WalOptions {
  std::string directory;
  uint64_t database_id = 0;
  // A segment ends once a commit has taken it to this size.
  uint64_t segment_bytes = uint64_t{32} << 20;
  // Ordinary appends are refused unless this much of the segment stays allocated beyond them.
  uint64_t reserve_bytes = 0;
  // Called from Sync(), with no lock held, once a full segment is complete. Not called by Rotate().
  std::function<void()> on_segment_full;
  // Called for each commit with the time that its write and sync took. It must not wait for the
  // WAL, because the commit's other callers are released only afterwards.
  std::function<void(Duration, size_t bytes)> on_sync;
};

// Names a commit. Appends that share a commit share a ticket, and tickets never go down.
enum class WalTicket : uint64_t {};

// Appends entries to the current WAL segment. Concurrent callers share one write and one sync.
// Thread-safe. `fs` must outlive the writer.
class WalWriter {
 public:
  // Starts segment `first_segment`, which must not exist. Creates the directory if need be.
  static absl::StatusOr<std::unique_ptr<WalWriter>> Open(FileSystem& fs, WalOptions options,
                                                         uint32_t first_segment);

  // Queues all of the entries or, on failure, none. An entry supersedes the queued ones of its
  // shard with the same or a higher sequence. Disk space is reserved here, so a full disk is
  // RESOURCE_EXHAUSTED until there is room again. With no entries, gives a ticket for everything
  // queued so far. Waits while a segment is being ended.
  absl::StatusOr<WalTicket> Append(std::span<const LogEntry> entries, bool may_use_reserve = false);

  // Returns once the entries of `ticket`, and all earlier ones, are durable. One caller commits
  // for everyone while the others wait.
  //
  // A copy-on-write file system can refuse a write to space that was reserved. That is
  // RESOURCE_EXHAUSTED: the entries stay queued, Append() takes no others, and the next call of
  // this tries again. After a failed sync, or a write that failed for another reason, nothing more
  // becomes durable, and this and Append() are UNAVAILABLE: the kernel may have dropped the dirty
  // pages, so a retry would prove nothing.
  absl::Status Sync(WalTicket ticket);

  // Whether the disk has refused entries and still lacks room, which this finds out by trying to
  // reserve some.
  bool IsDiskFull();

  // Commits what is queued and ends the current segment, unless it is empty.
  absl::Status Rotate();

  // Says that the caller is done with a complete segment. One is kept to be overwritten, which
  // makes syncs cheaper than in a growing file; others are removed.
  absl::Status Recycle(uint32_t segment);

  // Every lower segment is complete and synced.
  uint32_t current_segment() const;
  // Of the commits in the current segment: 0 if it is empty.
  uint64_t current_bytes() const;
  // The current segment, and the page after its last synced commit.
  std::pair<uint32_t, uint32_t> synced_end() const;
  // OK until the log has failed for good.
  absl::Status health() const;

 private:
  using Lock = std::unique_lock<std::mutex>;

  WalWriter(FileSystem& fs, WalOptions options);

  // These need `mutex_`. Those that are given the lock release it while they wait or do I/O.
  uint64_t SegmentEnd() const { return wal::FrameOffset(segment_.next_page); }
  uint64_t LastCommit() const { return queue_.empty() ? open_commit_ - 1 : open_commit_; }
  absl::Status Reserve(uint64_t end);
  absl::Status AwaitCommit(Lock& lock, uint64_t commit);
  absl::Status Commit(Lock& lock);
  absl::Status EndSegment(Lock& lock);
  absl::Status SwitchSegment(Lock& lock);
  void Fail(const absl::Status& cause);

  // Moves `group_` into `frames_`. For the committer, unlocked.
  void EncodeGroup(uint64_t bound);

  const WalOptions options_;
  wal::Directory directory_;

  mutable std::mutex mutex_;
  absl::Status health_;
  wal::Segment segment_;
  std::vector<LogEntry> queue_;
  wal::CommitBound queue_bound_;
  // The number that `queue_` will be committed under.
  uint64_t open_commit_ = 1;
  uint64_t durable_commit_ = 0;
  // The space reserved for the commit that has left the queue and is not durable yet; 0 if none
  // has.
  uint64_t committing_bytes_ = 0;
  // Whether a caller is writing that commit now.
  bool writing_ = false;
  // Not OK from when the disk had no room for that commit until it has been written.
  absl::Status unwritten_;
  // How much must be allocated before a disk that refused an append counts as having room again.
  uint64_t lacking_bytes_ = 0;
  // Set by a commit that fills the segment.
  bool rotation_due_ = false;
  bool rotating_ = false;
  // Waiters for even and odd commits, so that the end of one wakes only one waiter for the next.
  std::array<std::condition_variable, 2> committed_;
  std::condition_variable rotated_;

  // Only the committer touches these.
  std::vector<LogEntry> group_;
  std::vector<char> frames_;
  uint32_t frame_count_ = 0;
};

}  // namespace varve

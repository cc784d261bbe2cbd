#pragma once

#include <atomic>
#include <mutex>

#include "absl/base/thread_annotations.h"

namespace varve {

// Decides who may change a shard's files: one flusher and one compactor at a time, or else whoever
// replaces the shard. Work is run on the caller's thread, and must not enter the gate again.
// Thread-safe.
class ShardGate {
 public:
  // Each of these waits for its turn, and returns what `work` returns.
  auto AsFlusher(const auto& work) ABSL_LOCKS_EXCLUDED(flush_mutex_) {
    const std::lock_guard lock(flush_mutex_);
    return work();
  }
  auto AsCompactor(const auto& work) ABSL_LOCKS_EXCLUDED(compaction_mutex_) {
    const std::lock_guard lock(compaction_mutex_);
    return work();
  }
  // Keeps out both flushes and compactions. Flushes go on while it waits for a compaction to end.
  auto Alone(const auto& work) ABSL_LOCKS_EXCLUDED(compaction_mutex_, flush_mutex_) {
    return AsCompactor([&] { return AsFlusher(work); });
  }

  // Each of these skips `work` if another thread has the turn.
  void TryAsFlusher(const auto& work) ABSL_LOCKS_EXCLUDED(flush_mutex_) {
    if (const std::unique_lock lock(flush_mutex_, std::try_to_lock); lock) work();
  }
  void TryAsCompactor(const auto& work) ABSL_LOCKS_EXCLUDED(compaction_mutex_) {
    if (const std::unique_lock lock(compaction_mutex_, std::try_to_lock); lock) work();
  }

  // Set from the start of an attempt to replace the shard until that fails. Compactions give up.
  bool closing() const { return closing_; }
  void SetClosing(bool closing) { closing_ = closing; }
  // Set while a restart might find the shard replaced, though the attempt reported a failure.
  bool in_doubt() const { return in_doubt_; }
  void SetInDoubt(bool in_doubt) { in_doubt_ = in_doubt; }
  // Whether Shard::Retire() has been called. If so, no job may run on the shard.
  bool retired() const { return retired_; }

 private:
  friend class Shard;

  std::mutex flush_mutex_;
  std::mutex compaction_mutex_ ABSL_ACQUIRED_BEFORE(flush_mutex_);
  std::atomic<bool> closing_ = false;
  std::atomic<bool> in_doubt_ = false;
  std::atomic<bool> retired_ = false;
};

}  // namespace varve

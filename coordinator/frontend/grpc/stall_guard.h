#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

#include "common/base/clock.h"

namespace varve {

// Cancels calls that block for too long, from a thread of its own. Thread-safe.
class StallGuard {
 public:
  explicit StallGuard(Duration limit);

  // Returns what `call` does. If that takes longer than the limit, `cancel` is called once, before
  // Run() returns; it must not block.
  bool Run(const std::function<bool()>& call, const std::function<void()>& cancel);

 private:
  struct Call {
    Duration deadline;
    // Null once it has been used.
    const std::function<void()>* cancel;
  };

  void Patrol(const std::stop_token& stop);

  const Duration limit_;
  std::mutex mutex_;
  std::list<Call> calls_;
  std::jthread thread_;
};

}  // namespace varve

#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace varve {

// Spreads loops over a fixed set of threads. Thread-safe.
class ThreadPool {
 public:
  // Threads of low priority get about a tenth of a core that another thread wants too.
  enum class Priority : uint8_t { kNormal, kLow };

  explicit ThreadPool(size_t threads, Priority priority = Priority::kNormal);
  ~ThreadPool();

  // Calls `body` for each index below `count` and returns when all calls have. At normal priority
  // the caller takes part, so a loop advances even if every thread of the pool is busy.
  void ForEach(size_t count, const std::function<void(size_t)>& body);

 private:
  struct Loop {
    const std::function<void(size_t)>& body;
    const size_t count;
    size_t started = 0;
    size_t finished = 0;
    std::condition_variable done;
  };

  void Work();
  void RunOne(Loop& loop, std::unique_lock<std::mutex>& lock);

  const Priority priority_;
  std::mutex mutex_;
  std::condition_variable work_;
  // Those with indexes that nobody has started.
  std::deque<Loop*> loops_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

// The number of cores that this process can keep busy: those that it may run on, or its container's
// CPU quota rounded up if that is less. It is worked out once.
size_t CoreCount();

}  // namespace varve

#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace varve {

// Runs jobs in the order given, on threads of its own. Thread-safe.
class WorkQueue {
 public:
  explicit WorkQueue(size_t threads);
  ~WorkQueue() { Stop(); }

  void Add(std::function<void()> job);
  // Waits for the jobs that are running, and drops the others, now and later.
  void Stop();

 private:
  void Work();

  std::mutex mutex_;
  std::condition_variable added_;
  std::deque<std::function<void()>> jobs_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace varve

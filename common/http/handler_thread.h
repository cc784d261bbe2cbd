#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace varve {

// A thread with a stack of the usual size, for one of CivetWeb's threads to run handlers on. Its
// own stacks are fixed at 100 KiB, too little for code that calls gRPC or RocksDB. Not thread-safe.
class HandlerThread {
 public:
  HandlerThread() : thread_([this] { Loop(); }) {}
  HandlerThread(const HandlerThread&) = delete;
  HandlerThread& operator=(const HandlerThread&) = delete;
  ~HandlerThread();

  // Returns once `task` has.
  void Run(const std::function<void()>& task);

 private:
  void Loop();

  std::mutex mutex_;
  std::condition_variable changed_;
  const std::function<void()>* task_ = nullptr;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace varve

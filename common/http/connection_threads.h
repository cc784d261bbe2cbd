#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <optional>
#include <thread>

#include "common/http/client_socket.h"
#include "common/http/listener.h"

namespace varve {

// Gives each of a bounded number of connections a thread. Thread-safe.
class ConnectionThreads {
 public:
  using Serve = std::function<void(ClientSocket&)>;

  // `patience` is each ClientSocket's. `metrics` may be null.
  ConnectionThreads(size_t limit, Duration patience, Metrics* metrics, Serve serve);
  ~ConnectionThreads() { Stop(); }

  // Takes the descriptor. At the limit it waits for a connection to end, and meanwhile cuts one
  // that has been without a request for a second, so that idle clients keep nobody out.
  void Add(int descriptor);
  // Whether Add() is waiting.
  bool crowded() const { return crowded_; }
  // Cuts every connection and waits for its thread. Add() closes later ones.
  void Stop();

 private:
  struct Connection {
    // Empty once the thread has nothing left to do.
    std::optional<ClientSocket> socket;
    bool cut = false;
    std::jthread thread;
  };

  void Run(Connection& connection);
  // Needs the mutex.
  void CutLongestIdle();

  const size_t limit_;
  const Duration patience_;
  const Serve serve_;
  std::mutex mutex_;
  std::condition_variable ended_;
  std::list<Connection> connections_;
  std::atomic<size_t> open_ = 0;
  std::atomic<bool> crowded_ = false;
  bool stopped_ = false;
  const PortMetrics metrics_;
};

}  // namespace varve

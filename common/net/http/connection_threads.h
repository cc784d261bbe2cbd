#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <optional>
#include <thread>

#include "common/net/http/client_socket.h"
#include "common/net/http/listener.h"

namespace varve {

// Gives each of a bounded number of connections a thread. Up to `limit` of them have a place, in
// which they may stay as long as their requests take. Further ones are guests: they are read at
// once, so that a probe never waits behind slow clients, but they need a place for any other
// request, and they are cut when newer guests need their threads. Thread-safe.
class ConnectionThreads {
 public:
  class Connection {
   public:
    ClientSocket& socket() { return *socket_; }
    // Only for the connection's own thread.
    bool has_place() const { return has_place_; }

   private:
    friend class ConnectionThreads;

    // Empty once the thread has nothing left to do.
    std::optional<ClientSocket> socket_;
    bool has_place_ = false;
    // Whether it is in TakePlace(). Clearing this sends it away without a place.
    bool waiting_ = false;
    bool cut_ = false;
    // When a guest came, or was sent away.
    Duration since_ = SystemClock().Elapsed();
    std::jthread thread_;
  };

  using Serve = std::function<void(Connection&)>;

  // `patience` is each ClientSocket's. `metrics` may be null.
  ConnectionThreads(size_t limit, Duration patience, Metrics* metrics, Serve serve);
  ~ConnectionThreads() { Stop(); }

  // Takes the descriptor. It waits only for a moment, and only if there are too many guests.
  void Add(int descriptor);

  // Returns whether the connection has a place. A guest waits a short while for one, and meanwhile
  // cuts a connection that has been without a request for a second, so that idle clients keep
  // nobody out.
  bool TakePlace(Connection& connection);

  // Whether all places are taken and there are guests.
  bool crowded() const { return guests_ > 0 && placed_ >= limit_; }

  // Cuts every connection and waits for its thread. Add() closes later ones.
  void Stop();

 private:
  void Run(Connection& connection);
  // These three need the mutex.
  void CutLongestIdle();
  void DismissOldGuests();
  void Cut(Connection& connection);

  const size_t limit_;
  const Duration patience_;
  const Serve serve_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::list<Connection> connections_;
  std::atomic<size_t> placed_ = 0;
  std::atomic<size_t> guests_ = 0;
  bool stopped_ = false;
  const PortMetrics metrics_;
};

}  // namespace varve

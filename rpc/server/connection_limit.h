#pragma once

#include <sys/types.h>

#include <map>
#include <mutex>

#include "common/net/http/listener.h"

namespace varve {

// Bounds the connections that are handed to gRPC, which has no such limit and does not say when it
// closes one. A connection counts for as long as its descriptor names the same socket. Thread-safe.
class ConnectionLimit {
 public:
  // `metrics` may be null.
  ConnectionLimit(uint64_t limit, Metrics* metrics);

  // Counts the connection, or returns false if there are too many.
  bool Admit(int descriptor);

 private:
  // Forgets those that have been closed. Needs the mutex.
  size_t CountOpen();

  const uint64_t limit_;
  std::mutex mutex_;
  std::map<int, ino_t> sockets_;
  const PortMetrics metrics_;
};

}  // namespace varve

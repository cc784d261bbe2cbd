#pragma once

#include <chrono>
#include <cstdint>

namespace varve {

using Duration = std::chrono::nanoseconds;

// Thread-safe.
class Clock {
 public:
  virtual ~Clock() = default;

  // Nanoseconds since 1970, UTC. May jump.
  virtual int64_t WallTime() const = 0;
  // Since some fixed moment. Never goes back.
  virtual Duration Elapsed() const = 0;
};

const Clock& SystemClock();

}  // namespace varve

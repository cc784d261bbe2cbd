#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/base/clock.h"

namespace varve {

class MemoryBudget;

// Bytes counted against a budget until this is destroyed. Not thread-safe.
class Reservation {
 public:
  Reservation() = default;
  // Holds nothing yet. `budget` must outlive the reservation.
  explicit Reservation(MemoryBudget& budget) : budget_(&budget) {}
  Reservation(Reservation&& other) noexcept;
  Reservation& operator=(Reservation&& other) noexcept;
  ~Reservation() { Set(0); }

  uint64_t bytes() const { return bytes_; }

  // Counts memory that is already in use, or gives some back. Never waits, and may overdraw.
  void Set(uint64_t bytes);

  // Grows to at least `bytes`, waiting up to `patience` for room. Fails with RESOURCE_EXHAUSTED,
  // or with INVALID_ARGUMENT if the whole budget is too small. `purpose` goes into the message:
  // "this write".
  absl::Status Grow(uint64_t bytes, Duration patience, std::string_view purpose);

 private:
  MemoryBudget* budget_ = nullptr;
  uint64_t bytes_ = 0;
};

// One process's account of its memory: memtables, caches, requests, compactions and queries.
// Thread-safe.
class MemoryBudget {
 public:
  explicit MemoryBudget(uint64_t limit) : limit_(limit) {}

  uint64_t limit() const { return limit_; }
  uint64_t used() const;
  // Whether anyone is waiting for room.
  bool contended() const;

 private:
  friend class Reservation;

  const uint64_t limit_;
  mutable std::mutex mutex_;
  std::condition_variable released_;
  uint64_t used_ = 0;
  int waiters_ = 0;
};

}  // namespace varve

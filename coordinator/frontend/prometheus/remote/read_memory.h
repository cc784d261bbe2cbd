#pragma once

#include <array>
#include <cstdint>

#include "absl/status/status.h"
#include "common/system/memory_share.h"

namespace varve::prom {

// Counts what one remote read holds against the share that all of them have. Not thread-safe. The
// share must outlive it.
class ReadMemory {
 public:
  enum class Part : uint8_t { kSeriesList, kSamples, kResponse };

  explicit ReadMemory(MemoryShare& share) : limit_(share.limit()), claim_(share.Empty()) {}

  uint64_t limit() const { return limit_; }

  // Has Hold() wait for memory. At first it does not, since reads that wait while they hold some
  // may be waiting for each other.
  void BePatient() { patience_ = std::chrono::seconds(10); }

  // Holds at least `bytes` for `part`. Fails with RESOURCE_EXHAUSTED, or with INVALID_ARGUMENT if
  // the whole share is too small.
  absl::Status Hold(Part part, uint64_t bytes);
  // For memory that the read can do without. Never waits, and leaves half of the share for what
  // reads cannot do without.
  bool TryToHold(Part part, uint64_t bytes);
  void Release(Part part);

 private:
  uint64_t& BytesOf(Part part) { return parts_[static_cast<size_t>(part)]; }
  uint64_t Total() const { return parts_[0] + parts_[1] + parts_[2]; }
  // `spare` must be free in the share as well, and stays so.
  absl::Status Grow(Part part, uint64_t bytes, uint64_t spare, Duration patience);

  const uint64_t limit_;
  MemoryShare::Claim claim_;
  Duration patience_{};
  std::array<uint64_t, 3> parts_{};
};

}  // namespace varve::prom

#pragma once

#include <string_view>

#include "common/base/cancellation.h"
#include "common/system/memory_budget.h"

namespace varve {

// The part of a budget that one kind of work may hold, so that it cannot starve the others.
// Thread-safe. The budget must outlive the share, and the share its claims.
class MemoryShare {
 public:
  // Counted against both until it is destroyed.
  struct Claim {
    Reservation in_share;
    Reservation in_budget;

    // As Reservation::Set().
    void Set(uint64_t bytes) {
      in_share.Set(bytes);
      in_budget.Set(bytes);
    }
  };

  MemoryShare(MemoryBudget& budget, uint64_t limit) : budget_(budget), share_(limit) {}

  uint64_t limit() const { return share_.limit(); }
  bool overdrawn() const { return share_.used() > share_.limit(); }

  // Waits up to `patience` for room, and then fails with RESOURCE_EXHAUSTED. Work that needs more
  // than the share gets all of it, and so runs alone.
  absl::StatusOr<Claim> Take(uint64_t bytes, Duration patience, std::string_view purpose,
                             const Cancellation& cancellation = {});
  // A claim of nothing yet.
  Claim Empty() { return {Reservation(share_), Reservation(budget_)}; }

 private:
  MemoryBudget& budget_;
  MemoryBudget share_;
};

}  // namespace varve

#include "common/system/memory_share.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

absl::StatusOr<MemoryShare::Claim> MemoryShare::Take(uint64_t bytes, Duration patience,
                                                     std::string_view purpose,
                                                     const Cancellation& cancellation) {
  constexpr Duration kLookEvery = std::chrono::milliseconds(50);
  bytes = std::min(bytes, limit());
  Claim claim = Empty();
  for (Reservation* reservation : {&claim.in_share, &claim.in_budget}) {
    while (true) {
      const Duration wait = std::min(patience, kLookEvery);
      const absl::Status grown = reservation->Grow(bytes, wait, purpose);
      if (grown.ok()) break;
      patience -= wait;
      if (patience <= Duration::zero()) return grown;
      VARVE_RETURN_IF_ERROR(cancellation.Check());
    }
  }
  return claim;
}

}  // namespace varve

#pragma once

#include "common/model/ids.h"

namespace varve {

inline constexpr uint64_t kEpochGap = 1'000'000;

// An epoch that no leader has used, when `seen` is the latest known of and nodes that cannot be
// asked may have gone on to later ones.
constexpr Epoch FarAbove(Epoch seen) { return Epoch{Raw(seen) + kEpochGap}; }

}  // namespace varve

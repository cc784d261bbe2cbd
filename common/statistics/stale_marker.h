// Prometheus ends a series with a stale marker, which is a DOUBLE NaN with particular bits. It is
// stored like any other value, but it is not a measurement, so most queries pass over it.

#pragma once

#include "common/model/block.h"

namespace varve {

inline constexpr Word kStaleMarker = 0x7FF0000000000002;

inline bool IsStaleMarker(FieldType type, Word word) {
  return word == kStaleMarker && type == FieldType::kDouble;
}

// Removes the markers, and the rows and columns that have no other value.
void DropStaleMarkers(Block& block);

}  // namespace varve

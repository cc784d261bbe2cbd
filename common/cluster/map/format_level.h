// How a cluster changes a stored or wire format without a process that cannot read it.
//
// Every format belongs to a level. A release reads all levels up to its newest, but writes only
// those up to the cluster's level, which is in ClusterRecord. That level rises only when every
// process knows the new one, and it never falls. docs/upgrades.md says how to add a level.

#pragma once

#include <cstdint>

namespace varve {

// The numbers are stored.
enum class FormatLevel : uint32_t {
  // The formats of release 0.1.0.
  k1 = 1,
  // Release 0.2.0 stores the fields of a wide table in pages, and sends nodes every query as a
  // fragment.
  k2 = 2,
};

inline constexpr FormatLevel kNewestFormatLevel = FormatLevel::k2;

}  // namespace varve

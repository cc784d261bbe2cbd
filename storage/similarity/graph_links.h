#pragma once

#include <cstdint>

#include "common/base/cancellation.h"
#include "storage/similarity/window_graph.h"

namespace varve {

// HNSW's M, and the width of its search while it builds.
inline constexpr uint32_t kGraphLinks = 12;
inline constexpr uint32_t kGraphBuildWidth = 64;
// About the most memory that LinkWindows() takes, the graph included.
inline constexpr uint64_t kLinkingBytes = uint64_t{24} << 20;

// Gives a graph that has its points its layers, with hnswlib. The same points get the same links.
// Returns the number of windows that have a shape and no gap, which are all that it links.
absl::StatusOr<uint64_t> LinkWindows(WindowGraph& graph, const Cancellation& cancellation);

}  // namespace varve

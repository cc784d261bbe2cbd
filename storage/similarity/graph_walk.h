#pragma once

#include <span>

#include "storage/similarity/nearest.h"
#include "storage/similarity/window_graph.h"

namespace varve {

// The windows of a graph from `begin` up to `end`, all of one device.
struct WindowRange {
  uint32_t begin = 0;
  uint32_t end = 0;
  SharedDevice device;
};

// Offers `nearest` those of the `wanted` windows, which are ascending, that the graph leads to from
// the probe; or all of them, if they are few. Returns how many windows it compared.
uint64_t SearchGraph(const WindowGraph& graph, std::span<const WindowRange> wanted,
                     std::span<const double> probe, Nearest& nearest);

}  // namespace varve

#include "storage/similarity/graph_links.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "absl/container/flat_hash_map.h"
#include "common/base/status.h"
#include "query/plan/shape.h"
#include "storage/similarity/correlation.h"
#include "xxhash.h"

// Its own kernels are not used, and its prefetches read past the ends of lists.
#define NO_MANUAL_VECTORIZATION
#include "hnswlib/hnswlib.h"

namespace varve {
namespace {

using Node = WindowGraph::Node;
using Hnsw = hnswlib::HierarchicalNSW<float>;

// hnswlib's "vectors" are positions in the graph's values.
class WindowSpace final : public hnswlib::SpaceInterface<float> {
 public:
  explicit WindowSpace(const WindowGraph& graph) : graph_(graph), scales_(graph.values.size()) {
    for (const WindowGraph::Part& part : graph.parts) {
      for (uint32_t i = part.begin; i + graph.window <= part.end; ++i) {
        if (!HasGap({&graph.times[i], graph.window})) scales_[i] = ScaleOf(WindowAt(i));
      }
    }
  }

  size_t get_data_size() override { return sizeof(uint32_t); }
  hnswlib::DISTFUNC<float> get_dist_func() override { return Cost; }
  void* get_dist_func_param() override { return this; }

  bool IsWindow(uint32_t position) const { return scales_[position].scale > 0; }

  // The same for shapes that are equal, and most that are very nearly so.
  uint64_t HashOf(uint32_t position) {
    constexpr double kSteps = 4096;
    const auto [mean, scale] = scales_[position];
    rounded_.clear();
    for (const double value : WindowAt(position)) {
      const double normal = (value - graph_.values[position] - mean) * scale;
      rounded_.push_back(static_cast<int16_t>(std::lrint(normal * kSteps)));
    }
    return XXH3_64bits(rounded_.data(), rounded_.size() * sizeof(int16_t));
  }

 private:
  std::span<const double> WindowAt(uint32_t position) const {
    return {&graph_.values[position], graph_.window};
  }

  static float Cost(const void* first, const void* second, const void* self) {
    const auto& space = *static_cast<const WindowSpace*>(self);
    const auto a = LoadLittle<uint32_t>(static_cast<const char*>(first));
    const auto b = LoadLittle<uint32_t>(static_cast<const char*>(second));
    return CostBetween(space.WindowAt(a), space.scales_[a], &space.graph_.values[b],
                       space.scales_[b]);
  }

  const WindowGraph& graph_;
  std::vector<WindowScale> scales_;
  std::vector<int16_t> rounded_;
};

// Equal windows would link only to each other, and trap a search. So hnswlib gets the first of
// them, and each leads on to the next.
struct Windows {
  std::vector<uint32_t> distinct;
  absl::flat_hash_map<Node, Node> next_equal;
};

Windows FindWindows(WindowSpace& space, size_t points) {
  Windows windows;
  absl::flat_hash_map<uint64_t, Node> latest;
  for (uint32_t position = 0; position < points; ++position) {
    if (!space.IsWindow(position)) continue;
    const auto [found, is_new] = latest.try_emplace(space.HashOf(position), position);
    if (is_new) {
      windows.distinct.push_back(position);
    } else {
      windows.next_equal[std::exchange(found->second, position)] = position;
    }
  }
  return windows;
}

// hnswlib numbers its elements as they were added, which is the order of `windows.distinct`.
WindowGraph::Layer CopyLayer(const Hnsw& hnsw, int level, const Windows& windows, size_t points) {
  std::vector<int> elements(points, -1);
  for (size_t i = 0; i < windows.distinct.size(); ++i) {
    if (hnsw.element_levels_[i] >= level) elements[windows.distinct[i]] = static_cast<int>(i);
  }
  WindowGraph::Layer layer;
  for (uint32_t position = 0; position < points; ++position) {
    if (const int element = elements[position]; element >= 0) {
      hnswlib::linklistsizeint* const list = hnsw.get_linklist_at_level(element, level);
      for (const hnswlib::tableint link : std::span(list + 1, hnsw.getListCount(list))) {
        layer.links.push_back(windows.distinct[link]);
      }
    } else if (level > 0) {
      continue;
    }
    if (level > 0) {
      layer.nodes.push_back(position);
    } else if (const auto next = windows.next_equal.find(position);
               next != windows.next_equal.end()) {
      layer.links.push_back(next->second);
    }
    layer.starts.push_back(layer.links.size());
  }
  return layer;
}

}  // namespace

absl::StatusOr<uint64_t> LinkWindows(WindowGraph& graph, const Cancellation& cancellation) {
  WindowSpace space(graph);
  Windows windows = FindWindows(space, graph.values.size());
  if (windows.distinct.empty()) return 0;
  // In the order of time, the early links would all be within one device.
  std::ranges::shuffle(windows.distinct, std::mt19937(graph.values.size()));
  try {
    Hnsw hnsw(&space, windows.distinct.size(), kGraphLinks, kGraphBuildWidth);
    for (const uint32_t position : windows.distinct) {
      VARVE_RETURN_IF_ERROR(cancellation.Check());
      hnsw.addPoint(&position, position);
    }
    graph.entry = windows.distinct[hnsw.enterpoint_node_];
    for (int level = 0; level <= hnsw.maxlevel_; ++level) {
      graph.layers.push_back(CopyLayer(hnsw, level, windows, graph.values.size()));
    }
  } catch (const std::runtime_error& error) {
    return absl::InternalError(fmt::format("hnswlib failed: {}", error.what()));
  }
  return windows.distinct.size() + windows.next_equal.size();
}

}  // namespace varve

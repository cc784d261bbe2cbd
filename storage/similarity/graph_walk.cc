#include "storage/similarity/graph_walk.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <queue>

#include "storage/similarity/correlation.h"

namespace varve {
namespace {

// A walk goes on from a window that is among the kBeam nearest that it has seen, or whose cost is
// within kSlack times that of the last match so far. The second adapts to the data: it is narrow
// where there are good matches, and wide in noise, where all windows are about equally far.
constexpr size_t kBeam = 24;
constexpr float kSlack = 1.25;
// Fewer windows than this, or than this part of the graph, are quicker to compare one by one.
constexpr size_t kFewWindows = 512;
constexpr size_t kSmallPart = 8;

class Walk {
 public:
  Walk(const WindowGraph& graph, std::span<const WindowRange> wanted, std::span<const double> probe,
       Nearest& nearest)
      : graph_(graph),
        lowest_(graph.layers.front()),
        wanted_(wanted),
        probe_(probe),
        nearest_(nearest) {}

  uint64_t Run() {
    Visit(Descend(), -1);
    while (!frontier_.empty()) {
      const auto [cost, node] = frontier_.top();
      if (beam_.size() == kBeam && cost > beam_.top() && cost >= kSlack * nearest_.reach()) break;
      frontier_.pop();
      if (!frontier_.empty()) __builtin_prefetch(lowest_.LinksOf(frontier_.top().second).data());
      Expand(node, cost);
    }
    nearest_.Prune();
    return compared_;
  }

 private:
  using Step = std::pair<float, uint32_t>;

  float CostAt(uint32_t node) {
    ++compared_;
    return CostOf(probe_, &graph_.values[node]);
  }

  uint32_t Descend() {
    Step best{CostAt(graph_.entry), graph_.entry};
    for (size_t level = graph_.layers.size() - 1; level > 0;) {
      const uint32_t from = best.second;
      for (const WindowGraph::Node link : graph_.layers[level].LinksOf(from)) {
        best = std::min(best, Step{CostAt(link), link});
      }
      if (best.second == from) --level;
    }
    return best.second;
  }

  void Expand(uint32_t node, float cost) {
    const std::span<const WindowGraph::Node> links = lowest_.LinksOf(node);
    for (const WindowGraph::Node link : links) {
      if (!seen_[link]) Prefetch(link);
    }
    // Where values change slowly, the windows a point earlier and later are alike too.
    if (node > 0) Visit(node - 1, cost);
    if (node + graph_.window < graph_.values.size()) Visit(node + 1, cost);
    for (const WindowGraph::Node link : links) Visit(link, cost);
  }

  void Prefetch(uint32_t node) const {
    constexpr size_t kValuesPerLine = 8;
    constexpr size_t kMostValues = 64;
    const size_t count = std::min(probe_.size(), kMostValues);
    for (size_t i = 0; i < count; i += kValuesPerLine) __builtin_prefetch(&graph_.values[node + i]);
    __builtin_prefetch(&graph_.values[node + count - 1]);
  }

  void Visit(uint32_t node, float from_cost) {
    if (seen_[node]) return;
    seen_[node] = true;
    const float cost = CostAt(node);
    if (std::isinf(cost)) return;
    if (cost <= nearest_.bound()) Offer(node, cost);
    const bool in_beam = beam_.size() < kBeam || cost < beam_.top();
    if (!in_beam && cost >= kSlack * nearest_.reach()) return;
    frontier_.emplace(cost, node);
    __builtin_prefetch(&lowest_.starts[node]);
    // A chain of equal windows takes one place.
    if (!in_beam || cost == from_cost) return;
    beam_.push(cost);
    if (beam_.size() > kBeam) beam_.pop();
  }

  void Offer(uint32_t node, float cost) {
    const auto range = std::ranges::upper_bound(wanted_, node, {}, &WindowRange::end);
    if (range == wanted_.end() || node < range->begin) return;
    nearest_.Offer(range->device, {&graph_.times[node], graph_.window}, cost);
  }

  const WindowGraph& graph_;
  const WindowGraph::Layer& lowest_;
  const std::span<const WindowRange> wanted_;
  const std::span<const double> probe_;
  Nearest& nearest_;
  std::bitset<WindowGraph::kMaxPoints> seen_;
  std::priority_queue<Step, std::vector<Step>, std::greater<>> frontier_;
  std::priority_queue<float> beam_;
  uint64_t compared_ = 0;
};

}  // namespace

uint64_t SearchGraph(const WindowGraph& graph, std::span<const WindowRange> wanted,
                     std::span<const double> probe, Nearest& nearest) {
  size_t windows = 0;
  for (const WindowRange& range : wanted) windows += range.end - range.begin;
  if (windows == 0 || graph.layers.empty()) return 0;
  if (windows >= std::max(kFewWindows, graph.values.size() / kSmallPart)) {
    return Walk(graph, wanted, probe, nearest).Run();
  }
  for (const WindowRange& range : wanted) {
    for (uint32_t i = range.begin; i < range.end; ++i) {
      nearest.Offer(range.device, {&graph.times[i], graph.window}, CostOf(probe, &graph.values[i]));
    }
  }
  return windows;
}

}  // namespace varve

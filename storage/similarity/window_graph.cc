#include "storage/similarity/window_graph.h"

#include <algorithm>
#include <cstring>

#include "common/model/packed.h"
#include "common/statistics/stale_marker.h"

namespace varve {
namespace {

template <typename T>
void WriteArray(const std::vector<T>& items, ByteWriter& out) {
  out.Bytes({reinterpret_cast<const char*>(items.data()), items.size() * sizeof(T)});
}

template <typename T>
std::vector<T> ReadArray(size_t count, ByteReader& in) {
  const std::string_view bytes = in.Bytes(count * sizeof(T));
  std::vector<T> items(bytes.size() / sizeof(T));
  if (!items.empty()) std::memcpy(items.data(), bytes.data(), bytes.size());
  return items;
}

WindowGraph::Layer ReadLayer(const WindowGraph& graph, ByteReader& in) {
  WindowGraph::Layer layer;
  const bool is_lowest = graph.layers.empty();
  if (!is_lowest) layer.nodes = ReadArray<WindowGraph::Node>(in.Count(), in);
  const std::string_view counts = in.Bytes(is_lowest ? graph.values.size() : layer.nodes.size());
  layer.starts.reserve(counts.size() + 1);
  for (const char count : counts) {
    layer.starts.push_back(layer.starts.back() + static_cast<uint8_t>(count));
  }
  layer.links = ReadArray<WindowGraph::Node>(layer.starts.back(), in);
  WindowGraph::Node last = graph.entry;
  for (const WindowGraph::Node link : layer.links) last = std::max(last, link);
  if (last + graph.window > graph.values.size() || (!is_lowest && layer.nodes.empty())) in.Fail();
  return layer;
}

}  // namespace

std::span<const WindowGraph::Node> WindowGraph::Layer::LinksOf(Node node) const {
  size_t at = node;
  if (!nodes.empty()) {
    at = std::ranges::lower_bound(nodes, node) - nodes.begin();
    if (at == nodes.size() || nodes[at] != node) return {};
  }
  return {links.data() + starts[at], starts[at + 1] - starts[at]};
}

uint64_t WindowGraph::Bytes() const {
  uint64_t bytes = sizeof(WindowGraph) + times.size() * (sizeof(int64_t) + sizeof(double));
  bytes += stale_markers.size() * sizeof(Node);
  for (const Part& part : parts) bytes += sizeof(Part) + part.device.size();
  for (const Layer& layer : layers) {
    bytes += (layer.nodes.size() + layer.links.size()) * sizeof(Node) +
             layer.starts.size() * sizeof(uint32_t);
  }
  return bytes;
}

void WindowGraph::Encode(ByteWriter& out) const {
  out.Varint(parts.size());
  for (const Part& part : parts) {
    out.Sized(part.device);
    out.Varint(part.end - part.begin);
  }
  PackTimes(times, out);
  WriteArray(values, out);
  out.Little(entry);
  out.Byte(layers.size());
  for (const Layer& layer : layers) {
    if (&layer != layers.data()) out.Varint(layer.nodes.size());
    WriteArray(layer.nodes, out);
    for (size_t i = 1; i < layer.starts.size(); ++i)
      out.Byte(layer.starts[i] - layer.starts[i - 1]);
    WriteArray(layer.links, out);
  }
}

WindowGraph WindowGraph::Decode(uint32_t window, ByteReader& in) {
  WindowGraph graph{.window = window};
  uint32_t points = 0;
  for (size_t i = in.Count(); i > 0 && in.ok(); --i) {
    const std::string_view device = in.Sized();
    const size_t count = in.Count();
    if (count == 0 || count > kMaxPoints - points) in.Fail();
    if (!graph.parts.empty() && device <= graph.parts.back().device) in.Fail();
    const uint32_t begin = std::exchange(points, points + count);
    graph.parts.push_back({std::string(device), begin, points});
  }
  if (graph.parts.empty()) in.Fail();
  if (!in.ok()) return graph;
  UnpackTimes(in, points, graph.times);
  graph.values = ReadArray<double>(points, in);
  for (size_t i = 0; i < graph.values.size(); ++i) {
    if (ToWord(graph.values[i]) == kStaleMarker)
      graph.stale_markers.push_back(static_cast<Node>(i));
  }
  graph.entry = in.Little<Node>();
  for (int i = in.Byte(); i > 0 && in.ok(); --i) graph.layers.push_back(ReadLayer(graph, in));
  return graph;
}

}  // namespace varve

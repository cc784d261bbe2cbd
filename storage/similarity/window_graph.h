#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "common/base/bytes.h"
#include "common/model/block.h"

namespace varve {

// A stretch of one field of a TsFile, with links between those of its windows that are alike. A
// window is named by the position of its first point. Windows overlap, so they share one copy of
// the values instead of having a vector each.
struct WindowGraph {
  using Node = uint16_t;
  static constexpr size_t kMaxPoints = size_t{1} << 16;
  // So that the devices' IDs are bounded too.
  static constexpr size_t kMaxIdBytes = size_t{256} << 10;
  // About the most memory that one takes.
  static constexpr uint64_t kMaxBytes = uint64_t{5} << 20;

  // The points of one device. A long series goes on in the next graph.
  struct Part {
    std::string device;
    uint32_t begin = 0;
    uint32_t end = 0;
  };

  struct Layer {
    // Ascending. Empty in the lowest layer, which has a list of links for every point.
    std::vector<Node> nodes;
    // Where each list of links starts, and where the last ends.
    std::vector<uint32_t> starts = {0};
    std::vector<Node> links;

    std::span<const Node> LinksOf(Node node) const;
  };

  uint32_t window = 0;
  // By device.
  std::vector<Part> parts;
  std::vector<int64_t> times;
  std::vector<double> values;
  // The lowest first. None if no window has a shape.
  std::vector<Layer> layers;
  Node entry = 0;
  // The positions of the stale markers among the values. Decode() finds them; they are not stored.
  std::vector<Node> stale_markers;

  TimeRange TimesOf(const Part& part) const { return {times[part.begin], times[part.end - 1]}; }
  uint64_t Bytes() const;

  // All but `window`.
  void Encode(ByteWriter& out) const;
  // Bad input fails the reader.
  static WindowGraph Decode(uint32_t window, ByteReader& in);
};

}  // namespace varve

// Search by shape. A window is a fixed number of consecutive points of one field of one device, and
// its shape is what is left of their values once the mean and the scale are taken out.

#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "common/model/schema.h"

namespace varve {

inline constexpr size_t kMaxMatches = 256;

// What nodes look for.
struct ShapeQuery {
  Field field;
  // From ShapeOf().
  std::vector<double> probe;
  uint32_t count = 0;
  // No match shares a point with these times of this device.
  std::string own_device;
  TimeRange own_times = TimeRange::None();
  // Scan everything, and use no index.
  bool exact = false;

  // Whether its field, window and count are such as a search may have.
  bool IsAllowed() const {
    return IsNumber(field.type) && probe.size() >= kMinWindow && probe.size() <= kMaxWindow &&
           count > 0 && count <= kMaxMatches;
  }
};

// A window that was found.
struct ShapeMatch {
  std::string device;
  TimeRange times;
  // One less the correlation with the probe, so from 0 to 2.
  float cost = 0;
};

// Whether the sum of the squares of a window's differences from its first value is that of a window
// with a shape: one that is not flat, and has no NaN, infinity or value that is nearly as extreme.
constexpr bool HasShape(double squares) { return squares > 1e-280 && squares < 1e280; }

// Whether one step between these ascending times is over ten times the mean of the others.
bool HasGap(std::span<const int64_t> times);

// The values, moved to a mean of 0 and scaled to a length of 1. The error says why they have no
// shape, as the end of a sentence about them.
absl::StatusOr<std::vector<double>> ShapeOf(std::span<const double> values);

// Appends a block's only column, which holds numbers, and its times.
void AppendNumbers(const Block& block, std::vector<int64_t>& times, std::vector<double>& values);

}  // namespace varve

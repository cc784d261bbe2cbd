#include "query/plan/shape.h"

#include <algorithm>
#include <cmath>

namespace varve {

bool HasGap(std::span<const int64_t> times) {
  constexpr uint64_t kGapSteps = 10;
  const auto between = [](int64_t first, int64_t last) {
    return static_cast<uint64_t>(last) - static_cast<uint64_t>(first);
  };
  uint64_t longest = 0;
  for (size_t i = 1; i < times.size(); ++i) {
    longest = std::max(longest, between(times[i - 1], times[i]));
  }
  const uint64_t others = between(times.front(), times.back()) - longest;
  return __uint128_t{longest} * (times.size() - 2) > __uint128_t{others} * kGapSteps;
}

absl::StatusOr<std::vector<double>> ShapeOf(std::span<const double> values) {
  std::vector<double> shape;
  shape.reserve(values.size());
  double sum = 0;
  double squares = 0;
  for (const double value : values) {
    if (!std::isfinite(value)) return absl::InvalidArgumentError("has a NaN or an infinity");
    sum += shape.emplace_back(value - values.front());
    squares += shape.back() * shape.back();
  }
  if (!HasShape(squares)) {
    return absl::InvalidArgumentError(squares < 1 ? "is flat" : "has values too far apart");
  }
  squares = 0;
  for (double& value : shape) {
    value -= sum / static_cast<double>(shape.size());
    squares += value * value;
  }
  for (double& value : shape) value /= std::sqrt(squares);
  return shape;
}

void AppendNumbers(const Block& block, std::vector<int64_t>& times, std::vector<double>& values) {
  if (block.columns.empty()) return;
  const Column& column = block.columns.front();
  const size_t before = times.size();
  times.resize(before + column.size());
  values.resize(before + column.size());
  for (size_t i = 0; i < column.size(); ++i) {
    const Word word = column.words[i];
    times[before + i] = block.times[column.RowOf(i)];
    values[before + i] = column.type == FieldType::kDouble  ? AsDouble(word)
                         : column.type == FieldType::kFloat ? AsFloat(word)
                                                            : static_cast<double>(AsInteger(word));
  }
}

}  // namespace varve

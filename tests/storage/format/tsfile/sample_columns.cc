#include "tests/storage/format/tsfile/sample_columns.h"

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

namespace varve::tsfile {
namespace {

enum Shape : uint8_t { kNoise, kWalk, kRuns, kRamp, kExtremes, kShapeCount };

template <typename T>
Word Extreme(size_t choice) {
  using Limits = std::numeric_limits<T>;
  const std::array<T, 8> extremes = {
      Limits::max(),        Limits::lowest(),   T{0}, -T{0}, T{-1}, Limits::infinity(),
      Limits::denorm_min(), Limits::quiet_NaN()};
  return ToWord(extremes[choice % extremes.size()]);
}

Word ExtremeOf(FieldType type, size_t choice) {
  if (type == FieldType::kInt32) return Extreme<int32_t>(choice);
  if (type == FieldType::kInt64) return Extreme<int64_t>(choice);
  return type == FieldType::kFloat ? Extreme<float>(choice) : Extreme<double>(choice);
}

// A float is `number` over `divisor`, or if that is zero has the bits of `number`.
Word WordOf(FieldType type, uint64_t number, double divisor) {
  if (type == FieldType::kBoolean) return number & 1;
  if (type == FieldType::kInt32) return ToWord(static_cast<int32_t>(number));
  if (type == FieldType::kFloat && divisor == 0) return static_cast<uint32_t>(number);
  if (type == FieldType::kInt64 || divisor == 0) return number;
  const double value = static_cast<double>(AsInteger(number)) / divisor;
  return type == FieldType::kFloat ? ToWord(static_cast<float>(value)) : ToWord(value);
}

}  // namespace

Column RandomColumn(FieldType type, size_t count, std::mt19937_64& random) {
  const double divisor = std::array{0.0, 1.0, 10.0, 1000.0, 1e9, 3.0, 64.0}[random() % 7];
  const bool mixed = random() % 3 == 0;
  Column column{.type = type};
  uint64_t shape = 0;
  uint64_t shift = 0;
  uint64_t number = 0;
  for (uint32_t row = 0; row < count; ++row) {
    if (row == 0 || (mixed && random() % 70 == 0)) {
      shape = random() % kShapeCount;
      shift = random() % 2 == 0 ? random() % 64 : 50 + random() % 14;
    }
    const uint64_t noise = random() >> shift;
    if (shape == kNoise || (shape == kRuns && random() % 25 == 0)) number = noise;
    if (shape == kWalk) number += noise - (UINT64_MAX >> shift) / 2;
    if (shape == kRamp) number += random() % 300 == 0 ? noise : shift;
    if (type == FieldType::kText) {
      column.AddText(row,
                     number % 5 == 0 ? "" : (number % 2 == 0 ? "é" : "a") + std::to_string(number));
    } else if (shape == kExtremes && IsNumber(type)) {
      column.Add(row, ExtremeOf(type, random() % (1 + shift % 8)));
    } else {
      column.Add(row, WordOf(type, number, divisor));
    }
  }
  return column;
}

std::string BitsAt(const Column& column, size_t i) {
  return column.type == FieldType::kText ? std::string(column.TextAt(i))
                                         : std::to_string(column.words[i]);
}

bool SameValues(const Column& left, const Column& right) {
  if (left.type != right.type || left.size() != right.size()) return false;
  if (left.type != FieldType::kText) return left.words == right.words;
  for (size_t i = 0; i < left.size(); ++i) {
    if (left.TextAt(i) != right.TextAt(i)) return false;
  }
  return true;
}

}  // namespace varve::tsfile

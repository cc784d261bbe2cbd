// Seeded columns of many shapes, and a form of their values that can be compared.

#pragma once

#include <cstddef>
#include <random>
#include <string>
#include <vector>

#include "common/model/column.h"

namespace varve::tsfile {

inline constexpr FieldType kAllTypes[] = {FieldType::kBoolean, FieldType::kInt32,
                                          FieldType::kInt64,   FieldType::kFloat,
                                          FieldType::kDouble,  FieldType::kText};

// Noise of some width, a walk, runs, a ramp, extremes, or a mixture of those.
Column RandomColumn(FieldType type, size_t count, std::mt19937_64& random);

// T is bool, int32_t, int64_t, float or double, to match `type`.
template <typename T>
Column ColumnOf(FieldType type, const std::vector<T>& values) {
  Column column{.type = type};
  for (const T value : values) column.words.push_back(ToWord(value));
  return column;
}

// The text itself, or the word as a number.
std::string BitsAt(const Column& column, size_t i);
bool SameValues(const Column& left, const Column& right);

}  // namespace varve::tsfile

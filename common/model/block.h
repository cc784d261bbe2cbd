#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "common/model/column.h"

namespace varve {

// -2^63 is left out because Apache's TsFile reader drops points at that time.
inline constexpr int64_t kMinTime = std::numeric_limits<int64_t>::min() + 1;
inline constexpr int64_t kMaxTime = std::numeric_limits<int64_t>::max();

// Both ends are included.
struct TimeRange {
  int64_t min = kMinTime;
  int64_t max = kMaxTime;

  // The range that holds nothing, and that Extend() replaces.
  static constexpr TimeRange None() { return {kMaxTime, kMinTime}; }

  bool empty() const { return min > max; }
  bool Overlaps(const TimeRange& other) const { return min <= other.max && other.min <= max; }
  bool Contains(const TimeRange& other) const { return min <= other.min && other.max <= max; }
  void Extend(const TimeRange& other) {
    min = other.min < min ? other.min : min;
    max = other.max > max ? other.max : max;
  }
  bool operator==(const TimeRange&) const = default;
};

// Rows of one device: several fields that share one time column. The unit in which memtables,
// files and queries pass points to each other.
//
// A block is "ordered" when its times are strictly ascending.
struct Block {
  std::vector<int64_t> times;
  // Ascending by `field`, and none empty. Every row has a value in at least one.
  std::vector<Column> columns;

  size_t size() const { return times.size(); }
  bool empty() const { return times.empty(); }
  size_t Points() const;
  // The size of its times, values and text, without spare capacity.
  size_t Bytes() const;

  // The column for `field`, inserted if there is none.
  Column& ColumnFor(uint32_t field, FieldType type);

  // Appends rows [begin, end) of `from`.
  void Append(const Block& from, size_t begin, size_t end);

  // Makes the block ordered. Where rows share a time, each field keeps its last value.
  void Order();

  // These need an ordered block.
  TimeRange Range() const { return {times.front(), times.back()}; }
  // The number of rows with a time less than, or at most, `time`.
  size_t RowsBefore(int64_t time) const;
  size_t RowsThrough(int64_t time) const;
  // Drops the rows outside `range`.
  void Clip(const TimeRange& range);
};

}  // namespace varve

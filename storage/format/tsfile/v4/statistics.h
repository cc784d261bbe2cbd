#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>

#include "storage/format/tsfile/v4/format.h"

namespace varve::tsfile::v4 {

// The statistics of a chunk or a series, as they are written.
class SeriesStatistics {
 public:
  // Of no points.
  explicit SeriesStatistics(DataType type) : type_(type) {}
  // Of a time chunk, which is not empty.
  explicit SeriesStatistics(std::span<const int64_t> times);
  // Of a column that is not empty, in rows with these times.
  SeriesStatistics(std::span<const int64_t> times, const Column& column);

  // `later` has the same type.
  void Merge(const SeriesStatistics& later);
  void Write(ByteWriter& out) const;

  DataType type() const { return type_; }

 private:
  DataType type_;
  Extent extent_{.times = {INT64_MAX, INT64_MIN}};
  // The minimum, maximum, first and last.
  std::array<Word, 4> values_{};
  std::string first_text_;
  std::string last_text_;
  double sum_ = 0;
  // In its place for BOOLEAN and INT32.
  int64_t whole_sum_ = 0;
};

}  // namespace varve::tsfile::v4

#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "common/base/bytes.h"
#include "common/model/column.h"
#include "common/statistics/kernels.h"

namespace varve {

// All that the aggregate functions need to know of some points of one field. Files store these,
// and nodes send them to coordinators. With a count of 0, nothing else in it has a meaning.
struct Summary {
  uint64_t count = 0;
  int64_t first_time = 0;
  int64_t last_time = 0;
  // These four are not used for TEXT. `min` and `max` are NaN only if every value is.
  Word first = 0;
  Word last = 0;
  Word min = 0;
  Word max = 0;
  // Of FLOAT and DOUBLE.
  RealSum real_sum;
  // Whether any of those is NaN.
  bool has_nan = false;
  // Of TEXT: the first and the last value.
  std::vector<std::string> texts;
  // Of BOOLEAN, INT32 and INT64.
  __int128_t integer_sum = 0;

  // Of values [begin, end) of a column of an ordered block with these times. Not empty.
  static Summary Of(std::span<const int64_t> times, const Column& column, size_t begin, size_t end);

  // Takes in other points. Of first or last values that tie on time, the greater is kept.
  void Merge(FieldType type, const Summary& other);

  // Whether the sum of FLOAT or DOUBLE values is not finite, though each of them is.
  bool SumOverflowed(FieldType type) const;

  // Times are written as distances from `base_time`.
  void Encode(FieldType type, int64_t base_time, ByteWriter& out) const;
  static Summary Decode(FieldType type, int64_t base_time, ByteReader& in);

  // Adds the first or the last value to `column`.
  void AddFirstTo(Column& column, uint32_t row) const;
  void AddLastTo(Column& column, uint32_t row) const;

  size_t Bytes() const;
};

}  // namespace varve

// The three kinds of record that hold rows: table segments, series segments and WAL records.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "common/model/block.h"
#include "storage/format/nanots/records.h"

namespace varve::nanots {

// What a segment says of itself, and an index of the segment.
struct Extent {
  uint64_t min_sequence = 0;
  uint64_t max_sequence = 0;
  uint32_t count = 0;
  int64_t min_time = 0;
  int64_t max_time = 0;

  auto operator<=>(const Extent&) const = default;
};

// Views the record's payload, and decodes a column only when it is asked for.
class Rows {
 public:
  // Nothing if the record is malformed.
  static std::optional<Rows> Parse(const Record& record, Dialect dialect);

  std::string_view table() const { return table_; }
  const Extent& extent() const { return extent_; }
  // Whether it holds the one column of a series, whatever the table's schema.
  bool is_series() const { return is_series_; }
  size_t column_count() const { return columns_.size(); }

  // Both replace their result, and are false for damage. `out.type` is the column's in the schema.
  [[nodiscard]] bool DecodeTimes(std::vector<int64_t>& times) const;
  [[nodiscard]] bool DecodeColumn(size_t position, Column& out) const;

 private:
  struct Stored {
    // A bit for each row that has a value, or empty if all do.
    std::string_view present;
    // None for values back to back, which are of `type`, or for a null.
    std::optional<Codec> codec;
    std::optional<FieldType> type;
    std::string_view bytes;
  };

  void ParseSegment(ByteReader& in);
  void ParseSeries(ByteReader& in);
  void ParseWal(ByteReader& in);
  void ParseWalBatch(ByteReader& in);
  void ParseExtent(ByteReader& in);
  void ParseTimes(ByteReader& in);
  // One word for every row, nulls included.
  bool DecodeSlots(const Stored& stored, Column& out) const;
  bool DecodeBooleans(std::string_view bytes, Column& out) const;
  bool DecodeText(std::string_view bytes, Column& out) const;

  Dialect dialect_ = Dialect::kHead;
  std::string_view table_;
  Extent extent_;
  bool is_series_ = false;
  bool times_are_plain_ = false;
  std::string_view times_;
  std::vector<Stored> columns_;
};

}  // namespace varve::nanots

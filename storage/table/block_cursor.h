#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "common/model/block.h"
#include "common/statistics/summary.h"

namespace varve {

// The bounds on a stored block, and so on what a reader decodes at once.
inline constexpr size_t kMaxBlockRows = 16384;
inline constexpr size_t kMaxBlockBytes = size_t{4} << 20;

inline constexpr uint32_t kUnwanted = UINT32_MAX;

// Walks the blocks that one memtable or file holds for a device. They come in time order and do
// not overlap. A cursor is made for a list of wanted fields: it reads only those, and numbers
// columns and summaries by their position in that list. Not thread-safe.
class BlockCursor {
 public:
  virtual ~BlockCursor() = default;

  // Moves to the device's first block that may hold times in `range`.
  virtual absl::Status Seek(std::string_view device, const TimeRange& range) = 0;
  virtual absl::Status Next() = 0;
  // False once the device has no more blocks in the range.
  virtual bool valid() const = 0;

  // Of the current block, which may reach outside the range that was sought.
  virtual TimeRange times() const = 0;
  // Replaces `out` with the block, which is empty if it has none of the wanted fields.
  absl::Status Read(Block& out) { return ReadFields(kUnwanted, out); }
  // The same, as if only the first `count` fields were wanted.
  virtual absl::Status ReadFields(uint32_t count, Block& out) = 0;
  // Fills `out`, which has a default Summary for each of the first so many wanted fields, from
  // stored statistics, if they cover all of those that the block has.
  virtual bool Summarize(std::span<Summary> out) const = 0;
  // The stored statistics of one wanted field in the block, or null if there are none. For TEXT,
  // only the count means anything.
  virtual const Summary* StatisticsOf(uint32_t /*field*/) const { return nullptr; }
  // Fills `out` as Summarize() does, such that at least each field's last point in `range` is
  // right.
  virtual absl::Status FindLast(const TimeRange& range, std::span<Summary> out);
};

// Fills `out` with the last point of each of the block's columns.
void SummarizeLast(const Block& block, std::span<Summary> out);

// For each of `stored`, its position in `wanted` or kUnwanted.
std::vector<uint32_t> MatchFields(std::span<const Field> stored, std::span<const Field> wanted);

// Refilling a block without giving up its memory: take its columns 0, 1, ... for the wanted fields
// in any order, fill them, and then finish with their number.
Column& ReuseColumn(Block& block, size_t position, uint32_t field, FieldType type);
void FinishColumns(Block& block, size_t count);

}  // namespace varve

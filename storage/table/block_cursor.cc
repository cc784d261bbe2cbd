#include "storage/table/block_cursor.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/block_slicing.h"

namespace varve {

absl::Status BlockCursor::FindLast(const TimeRange& range, std::span<Summary> out) {
  if (range.Contains(times()) && Summarize(out)) return absl::OkStatus();
  Block block;
  VARVE_RETURN_IF_ERROR(Read(block));
  block.Clip(range);
  SummarizeLast(block, out);
  return absl::OkStatus();
}

void SummarizeLast(const Block& block, std::span<Summary> out) {
  for (const Column& column : block.columns) {
    out[column.field] = Summary::Of(block.times, column, column.size() - 1, column.size());
  }
}

std::vector<uint32_t> MatchFields(std::span<const Field> stored, std::span<const Field> wanted) {
  absl::flat_hash_map<std::pair<absl::string_view, FieldType>, uint32_t> positions(wanted.size());
  for (uint32_t i = 0; i < wanted.size(); ++i) positions[{wanted[i].name, wanted[i].type}] = i;
  std::vector<uint32_t> matched;
  matched.reserve(stored.size());
  for (const Field& field : stored) {
    const auto found = positions.find({field.name, field.type});
    matched.push_back(found == positions.end() ? kUnwanted : found->second);
  }
  return matched;
}

Column& ReuseColumn(Block& block, size_t position, uint32_t field, FieldType type) {
  if (position == block.columns.size()) block.columns.emplace_back();
  Column& column = block.columns[position];
  column.Clear();
  column.field = field;
  column.type = type;
  return column;
}

void FinishColumns(Block& block, size_t count) {
  block.columns.resize(count);
  if (!std::ranges::is_sorted(block.columns, {}, &Column::field)) {
    std::ranges::sort(block.columns, {}, &Column::field);
  }
  DropEmptyRows(block);
}

}  // namespace varve

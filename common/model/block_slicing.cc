#include "common/model/block_slicing.h"

#include <algorithm>

namespace varve {
namespace {

size_t BytesOf(const Block& block, size_t begin, size_t end) {
  size_t bytes = (end - begin) * sizeof(int64_t);
  for (const Column& column : block.columns) {
    const size_t first = column.CountBefore(begin);
    const size_t last = column.CountBefore(end);
    bytes += (last - first) * sizeof(Word);
    if (column.type != FieldType::kText) continue;
    for (size_t i = first; i < last; ++i) bytes += column.TextAt(i).size();
  }
  return bytes;
}

template <typename T>
void Gather(const std::vector<T>& from, std::span<const uint32_t> positions, std::vector<T>& out) {
  out.resize(positions.size());
  std::ranges::transform(positions, out.begin(), [&from](uint32_t i) { return from[i]; });
}

}  // namespace

size_t SliceEnd(const Block& block, size_t begin, size_t end, size_t max_bytes) {
  while (end - begin > 1 && BytesOf(block, begin, end) > max_bytes) end = begin + (end - begin) / 2;
  return end;
}

void DropEmptyRows(Block& block) {
  for (const Column& column : block.columns) {
    if (column.size() == block.size()) return;
  }
  // First a mark for each row that has a value, then its new position.
  std::vector<uint32_t> new_row(block.size());
  for (const Column& column : block.columns) {
    for (size_t i = 0; i < column.size(); ++i) new_row[column.RowOf(i)] = 1;
  }
  uint32_t kept = 0;
  for (size_t row = 0; row < block.size(); ++row) {
    if (new_row[row] == 0) continue;
    new_row[row] = kept;
    block.times[kept++] = block.times[row];
  }
  block.times.resize(kept);
  for (Column& column : block.columns) {
    if (column.size() == kept) column.rows.clear();
    for (uint32_t& row : column.rows) row = new_row[row];
  }
}

Block MarkedRows(const Block& block, std::span<const uint8_t> marks) {
  std::vector<uint32_t> rows(block.size());
  uint32_t kept = 0;
  for (uint32_t row = 0; row < rows.size(); ++row) {
    rows[kept] = row;
    kept += marks[row] != 0 ? 1 : 0;
  }
  rows.resize(kept);
  Block out;
  if (rows.empty()) return out;
  Gather(block.times, rows, out.times);
  out.columns.reserve(block.columns.size());
  for (const Column& column : block.columns) {
    Column left{.field = column.field, .type = column.type};
    if (column.size() == block.size() && column.type != FieldType::kText) {
      Gather(column.words, rows, left.words);
    } else {
      auto row = rows.begin();
      for (size_t i = 0; i < column.size(); ++i) {
        if (marks[column.RowOf(i)] == 0) continue;
        if (*row != column.RowOf(i)) row = std::lower_bound(row, rows.end(), column.RowOf(i));
        left.AddFrom(static_cast<uint32_t>(row++ - rows.begin()), column, i);
      }
    }
    if (!left.empty()) out.columns.push_back(std::move(left));
  }
  return out;
}

Block RowsAt(const Block& block, std::span<const uint32_t> rows) {
  Block out;
  Gather(block.times, rows, out.times);
  out.columns.reserve(block.columns.size());
  for (const Column& column : block.columns) {
    Column taken{.field = column.field, .type = column.type};
    if (column.size() == block.size() && column.type != FieldType::kText) {
      Gather(column.words, rows, taken.words);
    } else if (column.size() == block.size()) {
      taken.words.reserve(rows.size());
      taken.AddTexts(column, rows);
    } else {
      for (uint32_t row = 0; row < rows.size(); ++row) {
        if (const std::optional<size_t> i = column.PositionOf(rows[row]))
          taken.AddFrom(row, column, *i);
      }
    }
    if (!taken.empty()) out.columns.push_back(std::move(taken));
  }
  return out;
}

void ReverseRows(Block& block) {
  std::ranges::reverse(block.times);
  for (Column& column : block.columns) {
    if (column.size() != block.size()) {
      std::vector<uint32_t> rows(column.size());
      for (size_t i = 0; i < rows.size(); ++i) {
        rows[rows.size() - 1 - i] = static_cast<uint32_t>(block.size() - 1 - column.RowOf(i));
      }
      column.rows = std::move(rows);
    }
    std::ranges::reverse(column.words);
  }
}

}  // namespace varve

#include "common/model/block.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace varve {
namespace {

using TimeAndRow = std::pair<int64_t, uint32_t>;

// Rows are mostly out of order because a batch overtook the one before it. Merging each ascending
// run into the few rows that it overlaps then takes one pass.
void SortNearlySorted(std::vector<TimeAndRow>& rows) {
  ptrdiff_t work_left = 4 * std::ssize(rows);
  for (auto run = std::ranges::is_sorted_until(rows); run != rows.end();) {
    const auto end = std::is_sorted_until(run, rows.end());
    const auto overlap = std::upper_bound(rows.begin(), run, *run);
    work_left -= end - overlap;
    if (work_left < 0) {
      std::ranges::stable_sort(rows);
      return;
    }
    std::inplace_merge(overlap, run, std::lower_bound(run, end, run[-1]));
    run = end;
  }
}

}  // namespace

size_t Block::Points() const {
  size_t points = 0;
  for (const Column& column : columns) points += column.size();
  return points;
}

size_t Block::Bytes() const {
  size_t bytes = times.size() * sizeof(int64_t);
  for (const Column& column : columns) bytes += column.size() * sizeof(Word) + column.text.size();
  return bytes;
}

Column& Block::ColumnFor(uint32_t field, FieldType type) {
  if (field < columns.size() && columns[field].field == field) return columns[field];
  const auto place = std::ranges::lower_bound(columns, field, {}, &Column::field);
  if (place != columns.end() && place->field == field) return *place;
  return *columns.insert(place, Column{.field = field, .type = type});
}

void Block::Append(const Block& from, size_t begin, size_t end) {
  const int64_t row_shift = std::ssize(times) - static_cast<int64_t>(begin);
  times.insert(times.end(), from.times.data() + begin, from.times.data() + end);
  for (const Column& column : from.columns) {
    const size_t first = column.CountBefore(begin);
    const size_t last = column.CountBefore(end);
    if (first < last) ColumnFor(column.field, column.type).AddRange(column, first, last, row_shift);
  }
}

void Block::Order() {
  if (std::ranges::adjacent_find(times, std::greater_equal()) == times.end()) return;

  std::vector<TimeAndRow> by_time(size());
  for (uint32_t row = 0; row < size(); ++row) by_time[row] = {times[row], row};
  SortNearlySorted(by_time);
  std::vector<uint32_t> new_row(size());
  uint32_t last = 0;
  times.front() = by_time.front().first;
  for (const auto& [time, row] : by_time) {
    if (times[last] != time) times[++last] = time;
    new_row[row] = last;
  }
  times.resize(last + 1);

  // For each new row, the value that wins it. Only a column's own rows are visited, so the cost
  // follows the number of points however wide and sparse the block is.
  constexpr uint32_t kNone = UINT32_MAX;
  std::vector<uint32_t> winner(size(), kNone);
  std::vector<uint32_t> filled;
  std::vector<Word> gathered;
  for (Column& column : columns) {
    // The usual case, in which batches overtook each other, needs no more than a permutation.
    if (column.size() == by_time.size() && size() == by_time.size()) {
      gathered.resize(size());
      for (size_t row = 0; row < size(); ++row) gathered[row] = column.words[by_time[row].second];
      column.words.swap(gathered);
      continue;
    }
    filled.clear();
    for (uint32_t i = 0; i < column.size(); ++i) {
      const uint32_t row = new_row[column.RowOf(i)];
      if (std::exchange(winner[row], i) == kNone) filled.push_back(row);
    }
    const bool dense = filled.size() == size();
    if (!dense) std::ranges::sort(filled);
    Column ordered{.field = column.field, .type = column.type};
    ordered.words.reserve(filled.size());
    for (uint32_t i = 0; i < filled.size(); ++i) {
      const uint32_t row = dense ? i : filled[i];
      ordered.AddFrom(row, column, std::exchange(winner[row], kNone));
    }
    column = std::move(ordered);
  }
}

size_t Block::RowsBefore(int64_t time) const {
  return std::ranges::lower_bound(times, time) - times.begin();
}

size_t Block::RowsThrough(int64_t time) const {
  return std::ranges::upper_bound(times, time) - times.begin();
}

void Block::Clip(const TimeRange& range) {
  const size_t begin = RowsBefore(range.min);
  const size_t end = std::max(begin, RowsThrough(range.max));
  if (begin == 0 && end == size()) return;
  Block clipped;
  clipped.Append(*this, begin, end);
  *this = std::move(clipped);
}

}  // namespace varve

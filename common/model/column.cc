#include "common/model/column.h"

#include <algorithm>
#include <numeric>
#include <ranges>

#include "common/base/status.h"

namespace varve {

size_t Column::CountBefore(size_t row) const {
  if (rows.empty()) return std::min(row, words.size());
  return std::lower_bound(rows.begin(), rows.end(), row) - rows.begin();
}

void Column::AddRange(const Column& from, size_t begin, size_t end, int64_t row_shift) {
  if (begin == end) return;
  const bool consecutive = from.RowOf(end - 1) - from.RowOf(begin) == end - 1 - begin;
  if (!rows.empty() || !consecutive || from.RowOf(begin) + row_shift != std::ssize(words)) {
    ListRows();
    for (size_t i = begin; i < end; ++i) {
      rows.push_back(static_cast<uint32_t>(from.RowOf(i) + row_shift));
    }
  }
  if (type == FieldType::kText) {
    AddTexts(from, std::views::iota(begin, end));
  } else {
    words.insert(words.end(), from.words.data() + begin, from.words.data() + end);
  }
}

void Column::Truncate(size_t row) {
  const size_t kept = CountBefore(row);
  words.resize(kept);
  if (!rows.empty()) rows.resize(kept);
}

Word Column::StoreText(std::string_view value) {
  VARVE_CHECK(text.size() + value.size() <= UINT32_MAX);
  const Word word = Word{text.size()} << 32 | value.size();
  text.append(value);
  return word;
}

size_t Column::GrowText(size_t bytes) {
  VARVE_CHECK(text.size() + bytes <= UINT32_MAX);
  text.resize(text.size() + bytes);
  return text.size() - bytes;
}

void Column::ListRows() {
  if (rows.size() == words.size()) return;
  rows.resize(words.size());
  std::iota(rows.begin(), rows.end(), 0);
}

}  // namespace varve

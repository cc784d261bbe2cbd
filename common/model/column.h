#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/field.h"

namespace varve {

// The values of one field over some rows, with no space spent on rows that lack one.
struct Column {
  // Which field this is: a position in a list that the column's owner keeps.
  uint32_t field = 0;
  FieldType type = FieldType::kDouble;
  std::vector<Word> words;
  // The row of each value, strictly ascending. If empty, value i is in row i.
  std::vector<uint32_t> rows;
  // The bytes of TEXT values, under 4 GiB. A TEXT word is offset << 32 | length.
  std::string text;

  size_t size() const { return words.size(); }
  bool empty() const { return words.empty(); }
  uint32_t RowOf(size_t i) const { return rows.empty() ? static_cast<uint32_t>(i) : rows[i]; }
  // The number of values in the rows before `row`.
  size_t CountBefore(size_t row) const;

  // The position of the row's value, if it has one.
  std::optional<size_t> PositionOf(size_t row) const {
    const size_t i = CountBefore(row);
    return i < size() && RowOf(i) == row ? std::optional(i) : std::nullopt;
  }
  std::string_view TextAt(size_t i) const {
    return {text.data() + (words[i] >> 32), static_cast<uint32_t>(words[i])};
  }

  // In all of these, the rows must come after every row added so far.
  void Add(uint32_t row, Word word) {
    if (!rows.empty() || row != words.size()) {
      ListRows();
      rows.push_back(row);
    }
    words.push_back(word);
  }
  void AddText(uint32_t row, std::string_view value) { Add(row, StoreText(value)); }
  // Adds value i of `from`, which has the same type.
  void AddFrom(uint32_t row, const Column& from, size_t i) {
    Add(row, type == FieldType::kText ? StoreText(from.TextAt(i)) : from.words[i]);
  }
  // Adds values [begin, end) of `from`, each `row_shift` rows from where it is there.
  void AddRange(const Column& from, size_t begin, size_t end, int64_t row_shift);

  // Adds the texts at these positions of `from` to `words`, and leaves `rows` to the caller.
  void AddTexts(const Column& from, const auto& positions) {
    size_t bytes = 0;
    for (const size_t i : positions) bytes += from.TextAt(i).size();
    // Making room once is several times faster than appending each text.
    size_t offset = GrowText(bytes);
    for (const size_t i : positions) {
      const std::string_view value = from.TextAt(i);
      value.copy(text.data() + offset, value.size());
      words.push_back(Word{offset} << 32 | value.size());
      offset += value.size();
    }
  }

  // Drops the values from row `row` on.
  void Truncate(size_t row);
  // Drops all values and keeps the memory.
  void Clear() {
    words.clear();
    rows.clear();
    text.clear();
  }

  // Heap memory held, used or not.
  size_t HeapBytes() const {
    return words.capacity() * sizeof(Word) + rows.capacity() * sizeof(uint32_t) +
           (type == FieldType::kText ? text.capacity() : 0);
  }

  // Copies `value` into `text` and returns its word.
  Word StoreText(std::string_view value);

 private:
  // Returns where the new bytes of `text` begin.
  size_t GrowText(size_t bytes);

  // Spells out `rows` if it is implied.
  void ListRows();
};

}  // namespace varve

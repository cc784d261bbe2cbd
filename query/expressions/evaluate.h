// Evaluating expressions, a block of rows at a time.

#pragma once

#include <functional>

#include "query/expressions/expr.h"

namespace varve {

// Rows of one device or group. The parts of a group's key are separated by NUL.
struct RowsOfKey {
  std::string_view key;
  // Encoded.
  std::string_view tags;
  const Block& rows;
};

// The block's column whose `field` is `index`, or null if it has no value in these rows.
const Column* FindColumn(const Block& rows, uint32_t index);
// The same, and also null if it has another type.
const Column* FindColumn(const Block& rows, uint32_t index, FieldType type);

// The value of an expression of the kind kKeyPart or kTag, which is the same for all of a key's
// rows.
std::string TextOfKey(const Expr& expr, std::string_view key, std::string_view tags);

// The key that is made of the values of such expressions.
std::string KeyOfGroup(std::span<const Expr> parts, std::string_view key, std::string_view tags);

// Whether its value can differ between the rows of one key.
bool ReadsRows(const Expr& expr);

// The values of `expr`, as a column with this `field`. OUT_OF_RANGE if an integer overflows.
absl::StatusOr<Column> Evaluate(const Expr& expr, const RowsOfKey& input, uint32_t field);

// For each row, 1 if the BOOLEAN `condition` is true, and 0 if it is false or missing.
absl::StatusOr<std::vector<uint8_t>> MarkPassing(const Expr& condition, const RowsOfKey& input);

// False if statistics prove that the condition is true for no row. `statistics_of` gives those of a
// column, or null if there are none.
bool MayHold(const Expr& condition, const std::function<const Summary*(uint32_t)>& statistics_of);

}  // namespace varve

// Cutting blocks down, and turning them round.

#pragma once

#include <cstddef>
#include <span>

#include "common/model/block.h"

namespace varve {

// The end of a run of rows from `begin` that stops at `end` or before and holds at most about
// `max_bytes`. The run has at least one row.
size_t SliceEnd(const Block& block, size_t begin, size_t end, size_t max_bytes);

// Removes the rows that have no value, as reading only some of a block's fields can leave.
void DropEmptyRows(Block& block);

// A copy of the rows whose mark is not 0. There is a mark for each row.
Block MarkedRows(const Block& block, std::span<const uint8_t> marks);

// A copy of these rows, in this order.
Block RowsAt(const Block& block, std::span<const uint32_t> rows);

// Puts the last row first, so an ordered block is then no longer ordered.
void ReverseRows(Block& block);

}  // namespace varve

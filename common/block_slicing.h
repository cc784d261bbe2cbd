// Cutting blocks down.

#pragma once

#include <cstddef>

#include "common/block.h"

namespace varve {

// The end of a run of rows from `begin` that stops at `end` or before and holds at most about
// `max_bytes`. The run has at least one row.
size_t SliceEnd(const Block& block, size_t begin, size_t end, size_t max_bytes);

// Removes the rows that have no value, as reading only some of a block's fields can leave.
void DropEmptyRows(Block& block);

}  // namespace varve

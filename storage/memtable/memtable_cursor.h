#pragma once

#include <memory>
#include <span>

#include "storage/memtable/memtable.h"
#include "storage/table/block_cursor.h"

namespace varve {

// `view` must outlive the cursor.
std::unique_ptr<BlockCursor> NewMemtableCursor(const Memtable::View& view,
                                               std::span<const Field> wanted);

}  // namespace varve

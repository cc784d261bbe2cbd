#include "common/statistics/stale_marker.h"

#include "common/model/block_slicing.h"
#include "common/statistics/kernels.h"

namespace varve {

void DropStaleMarkers(Block& block) {
  bool dropped = false;
  for (Column& column : block.columns) {
    if (column.type != FieldType::kDouble || !ContainsWord(column.words, kStaleMarker)) continue;
    Column kept{.field = column.field, .type = column.type};
    for (size_t i = 0; i < column.size(); ++i) {
      if (column.words[i] != kStaleMarker) kept.Add(column.RowOf(i), column.words[i]);
    }
    column = std::move(kept);
    dropped = true;
  }
  if (!dropped) return;
  std::erase_if(block.columns, [](const Column& column) { return column.empty(); });
  DropEmptyRows(block);
}

}  // namespace varve

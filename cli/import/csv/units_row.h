#pragma once

#include <cstddef>

#include "cli/import/csv/csv_reader.h"

namespace varve::cli {

// Whether the cells of `record` read like the units of columns, as in `s,bar` or `,[m/s]`. `time`
// is the position of the time column.
bool LooksLikeUnits(const CsvRecord& record, size_t time);

}  // namespace varve::cli

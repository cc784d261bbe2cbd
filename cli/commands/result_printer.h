#pragma once

#include "absl/status/status.h"
#include "cli/arguments/client_command.h"
#include "cli/output/row_printer.h"
#include "client/reader.h"

namespace varve::cli {

// Whether a result has anything to print. `first` is its first batch.
bool HasColumns(const client::ResultLayout& layout, const Batch& first);

// Prints a result that has columns, as its layout asks, and finishes the reader. `first` is the
// only batch that has been taken from it.
absl::Status PrintResult(client::Reader& reader, Batch first, const RowFormat& format,
                         const TimeFlags& times);

}  // namespace varve::cli

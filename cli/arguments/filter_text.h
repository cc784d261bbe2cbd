#pragma once

#include "absl/status/status.h"
#include "cli/base/flags.h"
#include "client/client.h"

namespace varve::cli {

// A repeated --filter, whose values become the request's `filter_expressions`.
void DeclareFilter(Flags& flags, client::QueryRequest& request);

// Moves those of the request's `filter_expressions` that only compare a field with a constant into
// its `filter`, which every release of the server knows. It may ask for the table's fields.
absl::Status SimplifyFilter(const client::Client& client, client::QueryRequest& request);

}  // namespace varve::cli

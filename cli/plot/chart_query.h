#pragma once

#include "cli/plot/chart.h"
#include "client/client.h"

namespace varve::cli {

// Runs the query. Unless it sets a width of its own, an aggregate gets about `buckets` buckets, and
// so do raw rows if they are many, as each bucket's least and greatest value.
absl::StatusOr<Chart> QueryChart(const client::Client& client, client::QueryRequest request,
                                 int buckets);

}  // namespace varve::cli

#pragma once

#include "absl/time/time.h"
#include "client/client.h"

namespace varve::cli {

// Draws the query's result on standard output, with times in `zone`. What the chart leaves out is
// noted on standard error.
absl::Status Plot(const client::Client& client, const client::QueryRequest& request,
                  absl::TimeZone zone);

}  // namespace varve::cli

// A cluster's status on standard output.

#pragma once

#include "absl/status/status.h"
#include "client/types.h"

namespace varve::cli {

absl::Status PrintStatusJson(const client::ClusterStatus& status);

// Unless `all_shards` is set, it lists only those that need attention.
absl::Status PrintStatusTables(const client::ClusterStatus& status, bool all_shards);

}  // namespace varve::cli

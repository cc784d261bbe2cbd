#pragma once

#include "absl/status/status.h"
#include "cli/import/influx/influx_client.h"
#include "cli/import/job/importer.h"

namespace varve::cli {

// Copies the databases of a running InfluxDB, and then compares the two servers' counts of points.
//
// It keeps no record of how far it has got, which could go stale. It passes over each shard of a
// measurement for which the counts agree already, so running it again resumes it or catches up.
absl::Status ImportInfluxServer(ImportJob& job, InfluxClient& influx);

}  // namespace varve::cli

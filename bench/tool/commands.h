// What each command of varve_bench does. Data goes to standard output. A command that measures
// prints its figures there first, as one line of JSON.

#pragma once

#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "bench/tool/fleet.h"
#include "bench/tool/http_load.h"
#include "bench/tool/timing.h"
#include "client/options.h"

namespace varve::bench {

struct Arguments {
  FleetOptions fleet;
  HttpLoadOptions http;
  Repetition repetition;
  std::string server{client::kDefaultAddress};
  // A URL for libpq.
  std::string postgres;
  uint32_t writers = 4;
  uint32_t probes = 200;
  // Empty for standard output.
  std::string output;
  // A name from QueriesFor(), the target of an HTTP request, or a statement of SQL.
  std::string query;
};

absl::Status RunLines(const Arguments& arguments);
absl::Status RunValues(const Arguments& arguments);
absl::Status RunPost(const Arguments& arguments);
absl::Status RunWrite(const Arguments& arguments);
absl::Status RunQuery(const Arguments& arguments);
absl::Status RunGet(const Arguments& arguments);
absl::Status RunSql(const Arguments& arguments);
absl::Status RunCopy(const Arguments& arguments);
absl::Status RunSimilar(const Arguments& arguments);
absl::Status RunVerify(const Arguments& arguments);

}  // namespace varve::bench

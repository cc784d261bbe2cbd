// The write API of InfluxDB 1 and 2.

#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/http/http_server.h"
#include "common/limits.h"
#include "common/line_protocol/parser.h"
#include "common/metrics.h"
#include "coordinator/http/body_reader.h"

namespace varve {

struct LineReport {
  uint64_t good_lines = 0;
  uint64_t bad_lines = 0;
  // The first few.
  std::vector<LineError> errors;
  // How many of the bad lines were only older than their table's retention.
  uint64_t expired_lines = 0;
};

// Parses `text`, and returns once its good lines are durable. A failure should carry its outcome
// (common/write_outcome.h). `database` has passed CheckName(), and memory for the text and its
// parsed form is already reserved. Called on many threads at once.
using LineSink = std::function<absl::StatusOr<LineReport>(
    std::string_view database, std::string_view text, int64_t precision)>;

// Serves POST /write, POST /api/v2/write, GET /ping, and CREATE DATABASE at /query. `metrics` and
// `bodies` must outlive the server.
void AddInfluxRoutes(HttpServer& server, Metrics& metrics, BodyReader& bodies, const Limits& limits,
                     LineSink sink);

}  // namespace varve

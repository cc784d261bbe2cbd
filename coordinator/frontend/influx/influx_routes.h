// The write API of InfluxDB 1 and 2.

#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/line_protocol/parser.h"
#include "common/model/limits.h"
#include "common/net/http/http_server.h"
#include "common/system/metrics.h"
#include "coordinator/frontend/http/body_reader.h"

namespace varve {

// Parses `text`, and returns once its good lines are durable. A failure should carry its outcome
// (common/records/write_outcome.h). `database` has passed CheckName(), and memory for the text and
// its parsed form is already reserved. Called on many threads at once.
using LineSink = std::function<absl::StatusOr<LineReport>(
    std::string_view database, std::string_view text, int64_t precision)>;

// Serves POST /write, POST /api/v2/write, GET /ping, and CREATE DATABASE at /query. `metrics` and
// `bodies` must outlive the server.
void AddInfluxRoutes(HttpServer& server, Metrics& metrics, BodyReader& bodies, const Limits& limits,
                     LineSink sink);

}  // namespace varve

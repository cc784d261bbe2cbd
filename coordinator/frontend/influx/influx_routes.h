// The write API of InfluxDB 1, 2 and 3.

#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/line_protocol/parser.h"
#include "common/model/limits.h"
#include "common/net/http/http_server.h"
#include "common/system/metrics.h"
#include "coordinator/frontend/http/body_reader.h"
#include "coordinator/service/coordinator.h"

namespace varve {

// What the routes need of a coordinator. Each is called on many threads at once, with names that
// have passed CheckName().
struct InfluxBackend {
  // `coordinator` must outlive the result.
  static InfluxBackend Of(Coordinator& coordinator);

  // These two are the methods of Databases.
  std::function<absl::StatusOr<Databases::WriteTarget>(std::string_view database,
                                                       std::string_view policy)>
      target_of_write;
  std::function<absl::StatusOr<std::string>(std::string_view bucket)> home_of_bucket;
  // Ingest::WriteLines(). Memory for the text and its parsed form is already reserved.
  std::function<absl::StatusOr<LineReport>(std::string_view home, std::string_view text,
                                           int64_t precision, bool accept_partial)>
      write_lines;
  std::function<absl::Status()> ready;
};

// Adds the headers by which clients tell which InfluxDB they are talking to.
void AddInfluxHeaders(HttpResponse& response);

// Serves POST /write, /api/v2/write and /api/v3/write_lp, and GET /ping and /health.
// `metrics` and `bodies` must outlive the server.
void AddInfluxRoutes(HttpServer& server, Metrics& metrics, BodyReader& bodies, const Limits& limits,
                     InfluxBackend backend);

}  // namespace varve

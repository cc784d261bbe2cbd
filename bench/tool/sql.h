// Times statements and loads through libpq. Each call has a session of its own, at a `url` such as
// postgresql://USER@HOST:PORT/DATABASE.

#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "bench/tool/fleet.h"
#include "bench/tool/timing.h"

namespace varve::bench {

// Sends the statement as text each time, so PostgreSQL parses and plans it each time, and times it
// until the whole reply has arrived. Fails unless every run has as many rows. `table` gets the last
// result, with a header and with tabs between its cells, which are not escaped.
//
// The figure `backend_peak_bytes` is read from /proc, so PostgreSQL must be on this machine.
absl::StatusOr<Figures> TimeStatement(const std::string& url, const std::string& statement,
                                      const Repetition& repetition, std::string& table);

// Sends the fleet in one COPY, in text format, to a table that has a column for the time and for
// each tag and field. Returns `rows` and `seconds`.
absl::StatusOr<Figures> LoadThroughCopy(const std::string& url, const FleetOptions& options);

}  // namespace varve::bench

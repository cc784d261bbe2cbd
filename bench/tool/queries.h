// The benchmark's queries as Varve is asked them. bench/compare/queries.py has their answers.

#pragma once

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "bench/tool/fleet.h"
#include "bench/tool/timing.h"
#include "client/client.h"

namespace varve::bench {

// By name, for a table that holds this fleet.
std::map<std::string, client::QueryRequest> QueriesFor(const FleetOptions& fleet);

// Times the query until its whole result is decoded. Fails unless every run has as many rows.
// `csv` gets the last result, with a header: the host's name if there is one, the time, the values.
absl::StatusOr<Figures> TimeQuery(const client::Client& client, const client::QueryRequest& request,
                                  const Repetition& repetition, std::string& csv);

}  // namespace varve::bench

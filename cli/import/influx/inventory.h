// What an InfluxDB server holds.

#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/import/influx/influx_client.h"
#include "cli/import/influx/policies.h"

namespace varve::cli {

// The times from `from` up to but not including `to`.
struct TimeWindow {
  bool empty() const { return from >= to; }

  int64_t from = 0;
  int64_t to = 0;
};

// One measurement in one retention policy.
struct Measurement {
  // The FROM and WHERE clauses that choose its points in a window.
  std::string Within(TimeWindow window) const;

  std::string name;
  // "database"."policy"."name", for statements and messages.
  std::string path;
  // InfluxDB's names for the types of each field, which may have another type in each shard.
  std::map<std::string, std::set<std::string>, std::less<>> types;
};

struct PolicyContents {
  std::vector<Measurement> measurements;
  // They cover all the points, oldest first. None crosses the edge of a shard, because a query that
  // does so converts or drops the values of a field whose type differs between the shards.
  std::vector<TimeWindow> windows;
  // InfluxDB loses the start of the earliest possible shard, and no window then finds its points.
  bool hides_first_shard = false;
};

absl::StatusOr<std::vector<std::string>> DatabasesOf(InfluxClient& influx);
absl::StatusOr<std::vector<RetentionPolicy>> PoliciesOf(InfluxClient& influx,
                                                        const std::string& database);
absl::StatusOr<PolicyContents> ContentsOf(InfluxClient& influx, const std::string& database,
                                          const std::string& policy);
// The time just after the measurement's last point, or the least time if it has none.
absl::StatusOr<int64_t> EndOfPoints(InfluxClient& influx, const Measurement& measurement,
                                    std::span<const TimeWindow> windows);

}  // namespace varve::cli

#include "cli/import/influx/inventory.h"

#include <algorithm>

#include "absl/time/time.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

// InfluxDB stores no time outside this window, and refuses a query that names one.
constexpr TimeWindow kInfluxTimes{INT64_MIN + 2, INT64_MAX};

absl::Status ForEachRow(InfluxClient& influx, const std::string& statement,
                        const std::function<absl::Status(const InfluxRows&, size_t row)>& visit) {
  return influx.Query(statement, [&](const InfluxRows& rows) {
    for (size_t row = 0; row < rows.size(); ++row) VARVE_RETURN_IF_ERROR(visit(rows, row));
    return absl::OkStatus();
  });
}

absl::StatusOr<int64_t> ShardEdge(const std::string& text) {
  absl::Time time;
  if (!absl::ParseTime(absl::RFC3339_full, text, &time, nullptr)) {
    return absl::DataLossError(fmt::format("InfluxDB's shard has the time {}", Quoted(text)));
  }
  // The last shard's end is given without its fraction of a second.
  const int64_t edge = absl::ToUnixNanos(time);
  return edge > kInfluxTimes.to - kSecond ? kInfluxTimes.to : std::max(edge, kInfluxTimes.from);
}

absl::Status AddWindows(InfluxClient& influx, const std::string& database,
                        const std::string& policy, PolicyContents& contents) {
  // Shards can overlap once their duration has been changed, so this has the number of shards that
  // begin at each edge, less those that end there.
  std::map<int64_t, int> edges;
  VARVE_RETURN_IF_ERROR(
      ForEachRow(influx, "SHOW SHARD GROUPS", [&](const InfluxRows& rows, size_t row) {
        if (rows.Text(row, "database") != database ||
            rows.Text(row, "retention_policy") != policy) {
          return absl::OkStatus();
        }
        VARVE_ASSIGN_OR_RETURN(const int64_t from, ShardEdge(rows.Text(row, "start_time")));
        VARVE_ASSIGN_OR_RETURN(const int64_t to, ShardEdge(rows.Text(row, "end_time")));
        if (from > to) {
          contents.hides_first_shard = true;
          return absl::OkStatus();
        }
        ++edges[from];
        --edges[to];
        return absl::OkStatus();
      }));
  int open = 0;
  int64_t previous = 0;
  for (const auto& [edge, change] : edges) {
    if (open > 0) contents.windows.push_back({previous, edge});
    open += change;
    previous = edge;
  }
  return absl::OkStatus();
}

}  // namespace

std::string Measurement::Within(TimeWindow window) const {
  return fmt::format("FROM {} WHERE time >= {} AND time <= {}", path, window.from, window.to - 1);
}

absl::StatusOr<std::vector<std::string>> DatabasesOf(InfluxClient& influx) {
  std::vector<std::string> names;
  VARVE_RETURN_IF_ERROR(
      ForEachRow(influx, "SHOW DATABASES", [&](const InfluxRows& rows, size_t row) {
        names.push_back(rows.Text(row, "name"));
        return absl::OkStatus();
      }));
  return names;
}

absl::StatusOr<std::vector<RetentionPolicy>> PoliciesOf(InfluxClient& influx,
                                                        const std::string& database) {
  std::vector<RetentionPolicy> policies;
  const auto add = [&](const InfluxRows& rows, size_t row) {
    const auto duration = [&](std::string_view column) -> absl::StatusOr<int64_t> {
      const std::string text = rows.Text(row, column);
      const absl::StatusOr<int64_t> parsed = ParseDuration(text);
      return parsed.ok() ? parsed : Annotate(About(text, parsed.status()), influx.name());
    };
    RetentionPolicy& policy = policies.emplace_back();
    policy.name = rows.Text(row, "name");
    policy.is_default = rows.Get<bool>(row, "default");
    VARVE_ASSIGN_OR_RETURN(policy.duration, duration("duration"));
    VARVE_ASSIGN_OR_RETURN(policy.shard_duration, duration("shardGroupDuration"));
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(
      ForEachRow(influx, "SHOW RETENTION POLICIES ON " + QuoteName(database), add));
  return policies;
}

absl::StatusOr<PolicyContents> ContentsOf(InfluxClient& influx, const std::string& database,
                                          const std::string& policy) {
  PolicyContents contents;
  std::vector<Measurement>& all = contents.measurements;
  const std::string place = QuoteName(database) + "." + QuoteName(policy) + ".";
  const auto add = [&](const InfluxRows& rows, size_t row) {
    if (all.empty() || all.back().name != rows.name) {
      all.push_back({.name = std::string(rows.name), .path = place + QuoteName(rows.name)});
    }
    all.back().types[rows.Text(row, "fieldKey")].insert(rows.Text(row, "fieldType"));
    return absl::OkStatus();
  };
  const std::string statement =
      fmt::format("SHOW FIELD KEYS ON {} FROM {}./.*/", QuoteName(database), QuoteName(policy));
  VARVE_RETURN_IF_ERROR(ForEachRow(influx, statement, add));
  VARVE_RETURN_IF_ERROR(AddWindows(influx, database, policy, contents));
  return contents;
}

absl::StatusOr<int64_t> EndOfPoints(InfluxClient& influx, const Measurement& measurement,
                                    std::span<const TimeWindow> windows) {
  int64_t end = INT64_MIN;
  for (; !windows.empty() && end == INT64_MIN; windows = windows.first(windows.size() - 1)) {
    const std::string statement = fmt::format("SELECT *::field {} ORDER BY time DESC LIMIT 1",
                                              measurement.Within(windows.back()));
    VARVE_RETURN_IF_ERROR(ForEachRow(influx, statement, [&](const InfluxRows& rows, size_t row) {
      end = rows.Get<int64_t>(row, "time") + 1;
      return absl::OkStatus();
    }));
  }
  return end;
}

}  // namespace varve::cli

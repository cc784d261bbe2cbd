#include "coordinator/read/slow_query_log.h"

#include "common/base/structured_log.h"
#include "coordinator/routing/requests.h"

namespace varve {
namespace {

std::string_view QueryKindName(const v1::QueryRequest& query) {
  if (query.has_aggregation()) return "aggregate";
  return query.last() ? "last" : "raw";
}

}  // namespace

SlowQueryLog::SlowQueryLog(Metrics& metrics, Duration threshold)
    : threshold_(threshold),
      count_(metrics.AddCounter("varve_slow_queries_total",
                                "Queries that took --slow-query or longer.")) {}

void SlowQueryLog::Record(const v1::QueryRequest& query, std::string_view client,
                          const absl::Status& status, Duration duration) const {
  if (duration < threshold_) return;
  count_.Add();
  // The names of a query that was refused may be of any length.
  constexpr size_t kLongestName = 1024;
  const std::string code = absl::StatusCodeToString(status.code());
  std::vector<LogField> fields = {
      {"database", DatabaseOrDefault(query.database()).substr(0, kLongestName)},
      {"table", std::string_view(query.table()).substr(0, kLongestName)},
      {"kind", QueryKindName(query)},
      {"devices", int64_t{query.devices().ids_size()}},
      {"tags", int64_t{query.devices().tags_size()}},
      {"seconds", std::chrono::duration<double>(duration).count()},
      {"code", code},
      {"client", client}};
  if (query.has_start_time()) fields.push_back({"start_time", query.start_time()});
  if (query.has_end_time()) fields.push_back({"end_time", query.end_time()});
  WriteLog(LogLevel::kWarning, "slow query", fields);
}

}  // namespace varve

#include "bench/tool/queries.h"

#include <algorithm>
#include <chrono>
#include <vector>

#include "common/base/status.h"

namespace varve::bench {
namespace {

using client::Aggregation;
using client::Function;
using client::GroupBy;

constexpr int64_t kHour = 3600 * kSecond;

std::vector<std::string> EightDevices(const FleetOptions& fleet) {
  std::vector<std::string> ids;
  for (uint64_t i = 0; i < 8; ++i) {
    ids.push_back(EncodeTags(fleet.MakeHost(static_cast<uint32_t>(i * fleet.hosts / 8)).Tags()));
  }
  return ids;
}

void AppendCsv(const Batch& batch, std::string& csv) {
  std::vector<size_t> next(batch.columns.size());
  for (size_t row = 0; row < batch.size(); ++row) {
    csv += FindTag(batch.devices.id(batch.device_of_row[row]), "hostname").value_or("");
    csv += "," + std::to_string(batch.times[row]);
    for (size_t i = 0; i < batch.columns.size(); ++i) {
      const Column& column = batch.columns[i];
      csv += ',';
      if (next[i] < column.size() && column.RowOf(next[i]) == row) {
        AppendValue(column.type, column.words[next[i]++], csv);
      }
    }
    csv += '\n';
  }
}

}  // namespace

std::map<std::string, client::QueryRequest> QueriesFor(const FleetOptions& fleet) {
  constexpr std::chrono::hours kHourly(1);
  constexpr std::chrono::minutes kMinutely(1);
  const int64_t end = fleet.EndTime();
  const auto last_hours = [&](int64_t hours) { return std::max(kFirstTime, end - hours * kHour); };
  const auto hourly = [&](const std::string& function) {
    return client::QueryRequest{
        .from = kFirstTime,
        .to = end,
        .aggregation = Aggregation{
            .every = kHourly, .group_by = GroupBy::kDevice, .function_names = {function}}};
  };
  std::map<std::string, client::QueryRequest> queries = {
      {"hourly-mean",
       {.from = kFirstTime,
        .to = end,
        .aggregation = Aggregation{{Function::kAvg}, kHourly, GroupBy::kDevice}}},
      {"hourly-p95", hourly("p95")},
      {"hourly-stddev", hourly("stddev")},
      {"hourly-increase", hourly("increase")},
      {"last-row", {.last = true}},
      {"one-host",
       {.devices = {.tags = {{"hostname", HostName(fleet.hosts / 2)}}},
        .fields = {"usage_user"},
        .from = last_hours(1),
        .to = end,
        .aggregation = Aggregation{{Function::kMax}, kMinutely}}},
      {"high-cpu-all",
       {.from = last_hours(12),
        .to = end,
        .filter = {{"usage_user", client::Comparison::kGreater, "90"}}}},
      {"cpu-max-all-8",
       {.devices = {.ids = EightDevices(fleet)},
        .from = last_hours(8),
        .to = end,
        .aggregation = Aggregation{{Function::kMax}, kHourly}}},
      {"groupby-orderby-limit",
       {.fields = {"usage_user"},
        .to = end - kHour / 2,
        .aggregation = Aggregation{{Function::kMax}, kMinutely},
        .descending = true,
        .limit = 5}},
  };
  for (auto& [name, request] : queries) request.table = fleet.table;
  return queries;
}

absl::StatusOr<Figures> TimeQuery(const client::Client& client, const client::QueryRequest& request,
                                  const Repetition& repetition, std::string& csv) {
  std::vector<Batch> arriving;
  std::vector<Batch> result;
  std::optional<size_t> first_rows;
  const auto run = [&] {
    client::Reader reader = client.Query(request);
    while (std::optional<Batch> batch = reader.Next()) arriving.push_back(*std::move(batch));
    return reader.Finish();
  };
  const auto keep = [&] {
    result = std::exchange(arriving, {});
    size_t rows = 0;
    for (const Batch& batch : result) rows += batch.size();
    if (!first_rows) first_rows = rows;
    if (rows == *first_rows) return absl::OkStatus();
    return absl::InternalError(fmt::format("one run gave {} rows, another {}", *first_rows, rows));
  };
  VARVE_ASSIGN_OR_RETURN(Figures figures, TimeRepeatedly(repetition, run, keep));

  csv = "host,time";
  for (const Field& field : result.front().fields) csv += "," + field.name;
  csv += '\n';
  for (const Batch& batch : result) AppendCsv(batch, csv);
  return figures;
}

}  // namespace varve::bench

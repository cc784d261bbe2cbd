#include "cli/plot/chart_query.h"

#include <algorithm>

#include "cli/plot/axes.h"
#include "common/base/status.h"
#include "common/model/block.h"
#include "common/spelling/time_text.h"

namespace varve::cli {
namespace {

// More than this many are bucketed by the server.
constexpr uint64_t kMaxRawRows = 5000;

absl::Status ReadAll(const client::Client& client, const client::QueryRequest& request,
                     const std::function<void(const Batch&)>& take) {
  client::Reader reader = client.Query(request);
  while (const std::optional<Batch> batch = reader.Next()) take(*batch);
  return reader.Finish();
}

absl::StatusOr<Chart> Fill(Chart chart, const client::Client& client,
                           const client::QueryRequest& request) {
  client::Reader reader = client.Query(request);
  while (!chart.full()) {
    const std::optional<Batch> batch = reader.Next();
    if (!batch) {
      VARVE_RETURN_IF_ERROR(reader.Finish());
      break;
    }
    if (!reader.layout().has_time) {
      return absl::InvalidArgumentError("the result has no times to plot; give --every");
    }
    chart.NoteWarnings(reader.layout().warnings);
    VARVE_RETURN_IF_ERROR(chart.Add(*batch));
  }
  chart.Finish();
  return chart;
}

client::QueryRequest Counting(client::QueryRequest request, client::Aggregation how) {
  how.functions = {client::Function::kCount};
  request.aggregation = std::move(how);
  request.descending = false;
  request.having.clear();
  request.offset = 0;
  request.limit = 0;
  return request;
}

// Narrows the request to the first devices that have points, so that the server works only on what
// is drawn. Returns whether there are others.
absl::StatusOr<bool> KeepFirstDevices(const client::Client& client, client::QueryRequest& request) {
  client::QueryRequest counting = Counting(request, {.group_by = client::GroupBy::kDevice});
  counting.limit = Chart::kMaxSeries + 1;
  std::vector<std::string> ids;
  VARVE_RETURN_IF_ERROR(ReadAll(client, counting, [&](const Batch& batch) {
    for (const uint32_t device : batch.device_of_row) ids.emplace_back(batch.devices.id(device));
  }));
  if (ids.size() <= Chart::kMaxSeries) return false;
  ids.pop_back();
  request.devices.ids = std::move(ids);
  return true;
}

// About how long it is from the first point to the last: counts by the day, and then ever more
// finely until they span several buckets.
absl::StatusOr<Real> SpanOf(const client::Client& client, const client::QueryRequest& request) {
  constexpr int kEnoughBuckets = 8;
  Real span = 0;
  for (int64_t width = 86'400 * kSecond;; width = std::max<int64_t>(width / 1000, 1)) {
    int64_t first = kMaxTime;
    int64_t last = kMinTime;
    const auto widen = [&](const Batch& batch) {
      if (batch.empty()) return;
      first = std::min(first, batch.times.front());
      last = batch.times.back();
    };
    VARVE_RETURN_IF_ERROR(ReadAll(client, Counting(request, {.every = Duration(width)}), widen));
    if (first > last) return span;
    span = static_cast<Real>(last) - first + width;
    if (width == 1 || span >= Real{kEnoughBuckets} * width) return span;
  }
}

absl::StatusOr<Chart> FillBuckets(Chart::Columns columns, const client::Client& client,
                                  client::QueryRequest request, int buckets) {
  client::Aggregation& aggregation = *request.aggregation;
  if (aggregation.every_months > 0) {
    return Fill(Chart(columns, fmt::format("{}mo", aggregation.every_months)), client, request);
  }
  if (aggregation.every == Duration::zero()) {
    VARVE_ASSIGN_OR_RETURN(const Real span, SpanOf(client, request));
    aggregation.every = Duration(RoundDuration(span / buckets));
  }
  return Fill(Chart(columns, DurationText(aggregation.every.count())), client, request);
}

absl::StatusOr<Chart> FillRaw(const client::Client& client, client::QueryRequest request,
                              int buckets) {
  request.limit = kMaxRawRows + 1;
  std::vector<Field> fields;
  Chart raw(Chart::Columns::kFields);
  client::Reader reader = client.Query(request);
  while (const std::optional<Batch> batch = reader.Next()) {
    fields = batch->fields;
    raw.NoteWarnings(reader.layout().warnings);
    VARVE_RETURN_IF_ERROR(raw.Add(*batch));
  }
  VARVE_RETURN_IF_ERROR(reader.Finish());
  raw.Finish();

  request.fields.clear();
  for (const Field& field : fields) {
    if (field.type != FieldType::kText) request.fields.push_back(field.name);
  }
  if (raw.rows() <= kMaxRawRows || request.fields.empty()) return raw;
  request.limit = 0;
  request.aggregation = {.functions = {client::Function::kMin, client::Function::kMax},
                         .group_by = client::GroupBy::kDevice};
  // Rounding may make a bucket three times as wide, and a column without one would be a stripe.
  VARVE_ASSIGN_OR_RETURN(Chart chart,
                         FillBuckets(Chart::Columns::kRanges, client, request, 3 * buckets));
  for (const Field& field : fields) {
    if (field.type == FieldType::kText) chart.NoteText(field.name);
  }
  return chart;
}

}  // namespace

absl::StatusOr<Chart> QueryChart(const client::Client& client, client::QueryRequest request,
                                 int buckets) {
  const bool raw = !request.aggregation;
  // Buckets of our own would change what these queries mean, so their rows are drawn as they come.
  if (!request.select.empty() || request.outer ||
      (raw && (request.last || request.limit > 0 || request.offset > 0))) {
    return Fill(Chart(Chart::Columns::kFields), client, request);
  }
  bool more_devices = false;
  // With `having` or `offset`, the first devices that have points may not be among the result's.
  if (request.having.empty() && request.offset == 0 &&
      (raw || request.aggregation->group_keys == std::vector<std::string>{"device"})) {
    VARVE_ASSIGN_OR_RETURN(more_devices, KeepFirstDevices(client, request));
  }
  VARVE_ASSIGN_OR_RETURN(Chart chart,
                         raw ? FillRaw(client, request, buckets)
                             : FillBuckets(Chart::Columns::kAggregates, client, request, buckets));
  if (more_devices) chart.NoteMoreSeries();
  return chart;
}

}  // namespace varve::cli

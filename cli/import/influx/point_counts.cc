#include "cli/import/influx/point_counts.h"

#include "cli/import/influx/measurement_writer.h"
#include "common/base/status.h"
#include "common/model/tags.h"

namespace varve::cli {
namespace {

auto AddingTo(PointCounts& counts) {
  return [&counts](std::string_view /*device*/, std::string_view field, uint64_t count) {
    counts[std::string(field)] += count;
  };
}

// The sum is the same in whatever order and parts the counts come.
auto HashingInto(uint64_t& sum) {
  return [&sum](std::string_view device, std::string_view field, uint64_t count) {
    sum += count * std::hash<std::string>()(fmt::format("{}\n{}", device, field));
  };
}

}  // namespace

uint64_t TotalOf(const PointCounts& counts) {
  uint64_t total = 0;
  for (const auto& [field, count] : counts) total += count;
  return total;
}

absl::StatusOr<PointCounter> PointCounter::Create(InfluxClient& influx, client::Client home,
                                                  const Measurement& measurement) {
  const absl::StatusOr<client::Table> table = home.GetTable(measurement.name);
  PointCounter counter(influx, std::move(home), measurement);
  if (absl::IsNotFound(table.status())) return counter;
  VARVE_RETURN_IF_ERROR(table.status());
  for (const Field& field : table->fields) {
    if (!MeasurementWriter::OriginOf(field.name, measurement).empty()) {
      counter.fields_.push_back(field.name);
    }
  }
  return counter;
}

absl::Status PointCounter::VisitInflux(TimeWindow window, bool by_series, const Take& take) const {
  if (window.empty()) return absl::OkStatus();
  constexpr std::string_view kPrefix = "count_";
  const std::string statement =
      "SELECT count(*) " + measurement_.Within(window) + (by_series ? " GROUP BY *" : "");
  return influx_.Query(statement, [&](const InfluxRows& rows) {
    const std::string device = EncodeTags(rows.tags);
    for (size_t i = 0; i < rows.cells.size(); ++i) {
      const std::string_view column = rows.columns[i % rows.columns.size()];
      const auto* const count = std::get_if<int64_t>(&rows.cells[i]);
      if (column.starts_with(kPrefix) && count != nullptr && *count > 0)
        take(device, column.substr(kPrefix.size()), *count);
    }
    return absl::OkStatus();
  });
}

absl::Status PointCounter::VisitVarve(TimeWindow window, bool by_series, const Take& take) const {
  if (window.empty() || fields_.empty()) return absl::OkStatus();
  const client::Aggregation counting{
      .functions = {client::Function::kCount},
      .group_by = by_series ? client::GroupBy::kDevice : client::GroupBy::kNothing};
  client::Reader reader = home_.Query({.table = measurement_.name,
                                       .fields = fields_,
                                       .from = window.from,
                                       .to = window.to,
                                       .aggregation = counting});
  while (const std::optional<Batch> batch = reader.Next()) {
    for (size_t i = 0; i < std::min(batch->columns.size(), fields_.size()); ++i) {
      const std::string_view field = MeasurementWriter::OriginOf(fields_[i], measurement_);
      const Column& counts = batch->columns[i];
      for (size_t at = 0; at < counts.size(); ++at) {
        if (counts.words[at] == 0) continue;
        take(batch->devices.id(batch->device_of_row[counts.RowOf(at)]), field, counts.words[at]);
      }
    }
  }
  return Annotate(reader.Finish(), "counting the points of " + measurement_.path);
}

absl::Status PointCounter::CountInInflux(TimeWindow window, PointCounts& counts) const {
  return VisitInflux(window, /*by_series=*/false, AddingTo(counts));
}

absl::Status PointCounter::CountInVarve(TimeWindow window, PointCounts& counts) const {
  return VisitVarve(window, /*by_series=*/false, AddingTo(counts));
}

absl::StatusOr<bool> PointCounter::IsCopied(TimeWindow window) const {
  PointCounts any;
  VARVE_RETURN_IF_ERROR(CountInVarve(window, any));
  if (any.empty()) return false;
  VARVE_ASSIGN_OR_RETURN(window.to, EndOfPoints(influx_, measurement_, {&window, 1}));
  uint64_t ours = 0;
  uint64_t theirs = 0;
  VARVE_RETURN_IF_ERROR(VisitVarve(window, /*by_series=*/true, HashingInto(ours)));
  VARVE_RETURN_IF_ERROR(VisitInflux(window, /*by_series=*/true, HashingInto(theirs)));
  return ours == theirs;
}

}  // namespace varve::cli

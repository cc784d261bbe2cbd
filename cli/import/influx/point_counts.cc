#include "cli/import/influx/point_counts.h"

#include "cli/import/influx/measurement_writer.h"
#include "common/base/status.h"

namespace varve::cli {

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

absl::Status PointCounter::CountInInflux(TimeWindow window, PointCounts& counts) const {
  if (window.empty()) return absl::OkStatus();
  constexpr std::string_view kPrefix = "count_";
  return influx_.Query("SELECT count(*) " + measurement_.Within(window),
                       [&](const InfluxRows& rows) {
                         for (size_t i = 0; i < rows.cells.size(); ++i) {
                           const std::string_view column = rows.columns[i % rows.columns.size()];
                           const auto* const count = std::get_if<int64_t>(&rows.cells[i]);
                           if (column.starts_with(kPrefix) && count != nullptr && *count > 0) {
                             counts[std::string(column.substr(kPrefix.size()))] += *count;
                           }
                         }
                         return absl::OkStatus();
                       });
}

absl::Status PointCounter::CountInVarve(TimeWindow window, PointCounts& counts) const {
  if (window.empty() || fields_.empty()) return absl::OkStatus();
  client::Reader reader =
      home_.Query({.table = measurement_.name,
                   .fields = fields_,
                   .from = window.from,
                   .to = window.to,
                   .aggregation = client::Aggregation{.functions = {client::Function::kCount}}});
  while (const std::optional<Batch> batch = reader.Next()) {
    for (size_t i = 0; i < std::min(batch->columns.size(), fields_.size()); ++i) {
      const std::string field(MeasurementWriter::OriginOf(fields_[i], measurement_));
      for (const Word count : batch->columns[i].words) {
        if (count > 0) counts[field] += count;
      }
    }
  }
  return Annotate(reader.Finish(), "counting the points of " + measurement_.path);
}

absl::StatusOr<bool> PointCounter::IsCopied(TimeWindow window) const {
  PointCounts ours;
  VARVE_RETURN_IF_ERROR(CountInVarve(window, ours));
  if (ours.empty()) return false;
  PointCounts theirs;
  VARVE_RETURN_IF_ERROR(CountInInflux(window, theirs));
  return ours == theirs;
}

}  // namespace varve::cli

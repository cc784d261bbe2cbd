#include "coordinator/influxql/into_writer.h"

#include "common/base/status.h"
#include "fmt/format.h"
#include "protos/api/convert.h"

namespace varve::influxql {
namespace {

// This much, and the copies that a write makes of it, fit in the memory for a reply.
constexpr size_t kIntoBatchBytes = size_t{512} << 10;

}  // namespace

IntoWriter::IntoWriter(Coordinator& coordinator, const ResolvedSelect& select, std::string database)
    : coordinator_(coordinator),
      select_(select),
      database_(std::move(database)),
      places_(select.columns.size()) {
  // Of columns with the same name the last is written.
  std::set<std::string_view> names = {"time"};
  for (size_t i = places_.size(); i-- > 0;) {
    const ResolvedSelect::Column& column = select.columns[i];
    if (column.is_tag || !names.insert(column.name).second) continue;
    places_[i] = 0;
  }
  for (size_t i = 0; i < places_.size(); ++i) {
    if (!places_[i]) continue;
    places_[i] = fields_.size();
    fields_.push_back({select.columns[i].name, select.columns[i].typed.expr.type});
  }
}

void IntoWriter::BeginBatch(std::string_view table) {
  pending_ = {std::string(table)};
  for (const Field& field : fields_) pending_.batch.AddField(field.name, field.type);
}

absl::Status IntoWriter::Add(std::string_view name, std::string_view key, const Block& rows) {
  const std::string& named = select_.statement->into->name;
  if (const std::string_view table = named.empty() ? name : named; table != pending_.table) {
    VARVE_RETURN_IF_ERROR(Finish());
    BeginBatch(table);
  }
  Batch& batch = pending_.batch;
  const std::vector<Tag> own_tags = TagsOfSeries(tags_, key);
  const std::string id = EncodeTags(own_tags);
  for (size_t row = 0; row < rows.size(); ++row) {
    bool has_field = false;
    std::vector<Tag> more_tags;
    for (const Column& column : rows.columns) {
      const std::optional<size_t> i = column.PositionOf(row);
      if (!i || column.field >= places_.size()) continue;
      if (const std::optional<uint32_t> place = places_[column.field]) {
        batch.columns[*place].AddFrom(batch.size(), column, *i);
        has_field = true;
      } else if (select_.columns[column.field].is_tag && column.type == FieldType::kText &&
                 !column.TextAt(*i).empty()) {
        more_tags.push_back({select_.columns[column.field].name, std::string(column.TextAt(*i))});
      }
    }
    if (!has_field) continue;
    std::string longer_id;
    if (!more_tags.empty()) {
      more_tags.insert(more_tags.end(), own_tags.begin(), own_tags.end());
      longer_id = EncodeTags(std::move(more_tags));
    }
    const std::string& device = longer_id.empty() ? id : longer_id;
    if (batch.devices.empty() || batch.devices.id(batch.devices.size() - 1) != device)
      batch.devices.Add(device, device);
    batch.AddRow(batch.devices.size() - 1, rows.times[row]);
  }
  return batch.Bytes() < kIntoBatchBytes ? absl::OkStatus() : Finish();
}

absl::Status IntoWriter::Finish() {
  if (pending_.batch.empty()) return absl::OkStatus();
  TableBatch full = std::move(pending_);
  BeginBatch(full.table);
  v1::Batch message;
  ToProto(full.batch, message);
  VARVE_RETURN_IF_ERROR(CheckLimits(message, coordinator_.limits));
  message.Clear();
  const int64_t rows = std::ssize(full.batch);
  const absl::StatusOr<WriteReport> report =
      coordinator_.ingest.WriteAndReport(database_, std::move(full), {});
  VARVE_RETURN_IF_ERROR(report.status());
  written_ += rows;
  if (report->refusals.empty()) return absl::OkStatus();
  for (const RefusedRows& refusal : report->refusals) written_ -= std::ssize(refusal.rows);
  const RefusedRows& first = report->refusals.front();
  return absl::InvalidArgumentError(
      first.reason == RefusalReason::kExpired
          ? fmt::format("partial write: points beyond retention policy dropped={}",
                        first.rows.size())
          : "partial write: " + first.Describe());
}

}  // namespace varve::influxql

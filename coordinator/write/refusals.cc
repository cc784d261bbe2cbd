#include "coordinator/write/refusals.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {

namespace {

std::string DevicesOfRows(const Batch& batch, std::span<const uint32_t> rows) {
  std::vector<bool> listed(batch.devices.size());
  std::vector<std::string_view> ids;
  for (const uint32_t row : rows) {
    const uint32_t device = batch.device_of_row[row];
    if (!listed[device]) ids.push_back(batch.devices.id(device));
    listed[device] = true;
  }
  return ListNames("device", ids);
}

// Removes the values of the marked rows and returns their number. Afterwards only the rows that
// have lost a value are marked.
uint64_t ClearMarkedRows(Batch& batch, std::vector<uint8_t>& marks) {
  const size_t before = batch.Points();
  std::vector<uint8_t> cleared(marks.size());
  for (Column& column : batch.columns) {
    Column kept{.field = column.field, .type = column.type};
    for (size_t i = 0; i < column.size(); ++i) {
      const uint32_t row = column.RowOf(i);
      if (marks[row] == 0) kept.AddFrom(row, column, i);
      cleared[row] = marks[row];
    }
    column = std::move(kept);
  }
  marks = std::move(cleared);
  return before - batch.Points();
}

TableBatch Ungrouped(GroupedBatch grouped) {
  Batch batch{.devices = std::move(grouped.devices),
              .times = std::move(grouped.rows.times),
              .fields = std::move(grouped.fields),
              .columns = std::move(grouped.rows.columns)};
  for (uint32_t device = 0; device < grouped.row_ends.size(); ++device) {
    batch.device_of_row.resize(grouped.row_ends[device], device);
  }
  return {std::move(grouped.table), std::move(batch)};
}

}  // namespace

std::string ListNames(std::string_view kind, std::span<const std::string_view> names) {
  constexpr size_t kMostListed = 3;
  std::string list = fmt::format("{}{}", kind, names.size() == 1 ? "" : "s");
  for (size_t i = 0; i < std::min(names.size(), kMostListed); ++i) {
    list += (i == 0 ? " " : ", ") + Quoted(names[i]);
  }
  if (names.size() > kMostListed) list += fmt::format(" and {} more", names.size() - kMostListed);
  return list;
}

WriteReport StartReport(const Batch& batch) {
  WriteReport report{.points = batch.Points()};
  const auto is_dense = [&](const Column& column) { return column.size() == batch.size(); };
  if (std::ranges::any_of(batch.columns, is_dense)) return report;
  std::vector<uint8_t> has_value(batch.size());
  for (const Column& column : batch.columns) {
    for (size_t i = 0; i < column.size(); ++i) has_value[column.RowOf(i)] = 1;
  }
  report.empty_rows = std::ranges::count(has_value, 0);
  return report;
}

void RefuseRows(Batch& batch, std::vector<uint8_t> marks, RefusedRows refusal,
                WriteReport& report) {
  refusal.points = ClearMarkedRows(batch, marks);
  if (refusal.points == 0) return;
  for (uint32_t row = 0; row < marks.size(); ++row) {
    if (marks[row] != 0) refusal.rows.push_back(row);
  }
  if (refusal.names.empty()) refusal.names = DevicesOfRows(batch, refusal.rows);
  report.refusals.push_back(std::move(refusal));
}

std::vector<uint32_t> PointsByRow(const Batch& batch, const TimeRange& times) {
  std::vector<uint32_t> points(batch.size());
  for (const Column& column : batch.columns) {
    for (size_t i = 0; i < column.size(); ++i) {
      const int64_t time = batch.times[column.RowOf(i)];
      if (times.Contains({time, time})) ++points[column.RowOf(i)];
    }
  }
  return points;
}

void ReportExpired(const TableBatch& table, std::vector<uint32_t> points, WriteReport& report) {
  if (points.empty()) return;
  for (const RefusedRows& earlier : report.refusals) {
    for (const uint32_t row : earlier.rows) points[row] = 0;
  }
  RefusedRows expired{
      RefusalReason::kExpired,
      fmt::format("the time is older than the retention of table {}", Quoted(table.table))};
  for (uint32_t row = 0; row < points.size(); ++row) {
    if (points[row] > 0) expired.rows.push_back(row);
    expired.points += points[row];
  }
  if (expired.rows.empty()) return;
  expired.names = DevicesOfRows(table.batch, expired.rows);
  report.refusals.push_back(std::move(expired));
}

absl::StatusOr<std::string> RefusedDevices::TakeOutOf(std::string_view write,
                                                      std::span<const uint32_t> positions,
                                                      const absl::Status& refusal) {
  VARVE_ASSIGN_OR_RETURN(DecodedWrite decoded, DecodeWrite(write));
  std::vector<TableBatch> rest;
  uint32_t position = 0;
  for (GroupedBatch& grouped : decoded.tables) {
    auto& [table, batch] = rest.emplace_back(Ungrouped(std::move(grouped)));
    std::vector<uint8_t> excess(batch.devices.size());
    for (size_t i = 0; i < excess.size(); ++i, ++position) {
      if (positions.empty() || positions.front() != position) continue;
      positions = positions.subspan(1);
      excess[i] = 1;
      tables_[table].ids.emplace(batch.devices.id(i));
    }
    if (std::ranges::count(excess, 1) == 0) continue;
    std::vector<uint8_t> marks(batch.size());
    for (size_t row = 0; row < marks.size(); ++row) marks[row] = excess[batch.device_of_row[row]];
    tables_[table].points += ClearMarkedRows(batch, marks);
    tables_[table].cause = MessageOf(refusal);
  }
  if (!positions.empty())
    return absl::InternalError("a node refused a device that it was not sent");
  // The devices are all of one shard already.
  std::vector<EncodedWrite> encoded = EncodeByShard(decoded.database, rest, /*shard_count=*/1);
  return encoded.empty() ? std::string() : std::move(encoded.front().bytes);
}

void RefusedDevices::Report(const TableBatch& table, WriteReport& report) const {
  const auto found = tables_.find(table.table);
  if (found == tables_.end()) return;
  const Batch& batch = table.batch;
  std::vector<bool> refused_before(batch.device_of_row.size());
  for (const RefusedRows& earlier : report.refusals) {
    for (const uint32_t row : earlier.rows) refused_before[row] = true;
  }
  const auto& [ids, points, cause] = found->second;
  RefusedRows refusal{.reason = RefusalReason::kMaxDevices, .cause = cause, .points = points};
  for (uint32_t row = 0; row < refused_before.size(); ++row) {
    if (!refused_before[row] && ids.contains(ToAbsl(batch.devices.id(batch.device_of_row[row])))) {
      refusal.rows.push_back(row);
    }
  }
  refusal.names = DevicesOfRows(batch, refusal.rows);
  report.refusals.push_back(std::move(refusal));
}

}  // namespace varve

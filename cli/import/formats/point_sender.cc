#include "cli/import/formats/point_sender.h"

#include <algorithm>

#include "cli/base/flags.h"
#include "cli/base/stop_signal.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

// Numbers of several types share the narrowest that can hold them.
FieldType CommonType(std::span<const uint64_t> points) {
  using enum FieldType;
  const auto most = static_cast<FieldType>(std::ranges::max_element(points) - points.begin());
  const auto has = [&](FieldType type) { return points[static_cast<size_t>(type)] > 0; };
  if (!IsNumber(most) ||
      std::ranges::count_if(std::array{kInt32, kInt64, kFloat, kDouble}, has) == 1) {
    return most;
  }
  return has(kFloat) || has(kDouble) ? kDouble : kInt64;
}

}  // namespace

std::string_view PointSender::TableOf(const SeriesPage& page) const {
  return job_.options.table.empty() ? page.table : job_.options.table;
}

TimeUnit PointSender::UnitOf(const FileFacts& facts) const {
  for (const std::string& name : TimeUnitNames()) {
    const std::optional<TimeUnit> unit = FindTimeUnit(name);
    if (unit && unit->nanoseconds == facts.nanoseconds) return *unit;
  }
  return job_.options.time_unit.value_or(kMilliseconds);
}

absl::Status PointSender::Survey(std::string_view path, const FileFacts& facts,
                                 const SeriesPage& page) {
  VARVE_RETURN_IF_ERROR(Annotate(CheckStopSignal(), path));
  if (TableOf(page).empty()) {
    return UsageError(fmt::format("{} is {}, so --table must name its table", path, facts.format));
  }
  FieldPlan& plan = tables_[std::string(TableOf(page))][std::string(page.field)];
  plan.points[static_cast<size_t>(page.values.type)] += page.values.size();
  job_.progress.Update("Checking", path, {surveyed_ += page.values.size(), {}, "point"});
  return absl::OkStatus();
}

absl::Status PointSender::ChooseTypes() {
  for (auto& [table, fields] : tables_) {
    VARVE_ASSIGN_OR_RETURN(const TableSchema schema, job_.SchemaOf(table));
    job_.progress.Found("table", table);
    for (auto& [name, plan] : fields) {
      plan.type = schema.TypeOf(name).value_or(CommonType(plan.points));
      plan.spell = std::ranges::count(job_.options.types, Field{name, FieldType::kText}) > 0;
      job_.FoundField({name, plan.type});
      if (std::ranges::count(plan.points, 0) + 1 == std::ssize(plan.points)) continue;
      job_.progress.Warn(fmt::format(
          "field {} has several types, and is stored as {}; --type FIELD=text keeps any value",
          Quoted(name), TypeName(plan.type)));
    }
  }
  return absl::OkStatus();
}

absl::Status PointSender::Send(std::string_view path, const FileFacts& facts,
                               const SeriesPage& page, std::span<const TimeRange> deleted) {
  VARVE_RETURN_IF_ERROR(Annotate(CheckStopSignal(), path));
  const auto table = tables_.find(TableOf(page));
  if (table == tables_.end() || !table->second.contains(page.field)) {
    return absl::AbortedError(fmt::format("{} changed during the import", path));
  }
  const FieldPlan& plan = table->second.find(page.field)->second;
  VARVE_RETURN_IF_ERROR(SwitchTo(table->first));
  std::vector<Tag> tags = DecodeTags(page.tags);
  tags.insert(tags.end(), job_.options.tags.begin(), job_.options.tags.end());
  client::DeviceHandle device(
      job_.options.table.empty() ? std::string(page.device) : DeviceAcrossTables(page, facts),
      tags);
  const absl::StatusOr<client::FieldHandle> field = writer_->AddField(page.field, plan.type);
  const TimeUnit unit = UnitOf(facts);

  for (size_t i = 0; i < page.values.size(); ++i) {
    const int64_t time = page.TimeAt(i);
    if (std::ranges::any_of(deleted,
                            [&](const TimeRange& each) { return each.Contains({time, time}); })) {
      job_.progress.DeletedRow();
      continue;
    }
    const absl::Status sent =
        field.ok() ? SendPoint(page, i, unit, plan, device, *field) : field.status();
    if (sent.ok()) continue;
    VARVE_RETURN_IF_ERROR(writer_->status());
    job_.progress.BadRow(fmt::format("{}: offset {}: device {}, time {}", path, page.offset,
                                     Quoted(device.id()), time),
                         MessageOf(sent));
  }
  job_.progress.Update("Importing", path, {sent_ += page.values.size(), surveyed_, "point"});
  return absl::OkStatus();
}

absl::Status PointSender::SendPoint(const SeriesPage& page, size_t i, TimeUnit unit,
                                    const FieldPlan& plan, client::DeviceHandle& device,
                                    client::FieldHandle field) {
  int64_t time = 0;
  if (__builtin_mul_overflow(page.TimeAt(i), unit.nanoseconds, &time)) {
    return absl::OutOfRangeError(fmt::format(
        "in {} this time is outside the years 1677 to 2262; give the file's unit with --time-unit",
        unit.name));
  }
  const Column& values = page.values;
  std::string spelt;
  client::Value value(values.type, values.words[i]);
  if (values.type == FieldType::kText) {
    value = values.TextAt(i);
  } else if (plan.spell) {
    AppendValue(values.type, values.words[i], spelt);
    value = spelt;
  }
  const client::FieldValue point{field, value};
  return writer_->Add(device, time, absl::MakeConstSpan(&point, 1));
}

absl::Status PointSender::SwitchTo(std::string_view table) {
  if (writer_ != nullptr && table == table_) return absl::OkStatus();
  if (writer_ != nullptr) {
    write_status_.Update(writer_->Close());
    written_.rows += writer_->written().rows;
    written_.points += writer_->written().points;
  }
  table_ = table;
  writer_ = table.empty()
                ? nullptr
                : std::make_unique<client::Writer>(job_.Sender("table " + Quoted(table)), table);
  return write_status_;
}

absl::Status PointSender::Finish(std::string_view name, size_t files) {
  const absl::Status closed = SwitchTo("");
  return job_.EndWrites(name, written_, closed, files);
}

}  // namespace varve::cli

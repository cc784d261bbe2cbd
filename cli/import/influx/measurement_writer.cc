#include "cli/import/influx/measurement_writer.h"

#include <algorithm>
#include <array>

#include "common/base/status.h"

namespace varve::cli {
namespace {

struct InfluxType {
  std::string_view name;
  FieldType type;
};

// Where a field has several types, InfluxDB's queries see the first of them in this order.
constexpr std::array<InfluxType, 5> kInfluxTypes = {{{"float", FieldType::kDouble},
                                                     {"integer", FieldType::kInt64},
                                                     {"unsigned", FieldType::kInt64},
                                                     {"string", FieldType::kText},
                                                     {"boolean", FieldType::kBoolean}}};

// No Varve number holds a uint64_t, so it becomes digits in `spelt`.
client::Value ValueOfCell(const InfluxRows::Cell& cell, std::string& spelt) {
  if (const auto* number = std::get_if<double>(&cell)) return *number;
  if (const auto* number = std::get_if<int64_t>(&cell)) return *number;
  if (const auto* truth = std::get_if<bool>(&cell)) return *truth;
  if (const auto* text = std::get_if<std::string_view>(&cell)) return *text;
  return spelt = std::to_string(std::get<uint64_t>(cell));
}

}  // namespace

std::string_view MeasurementWriter::OriginOf(std::string_view field,
                                             const Measurement& measurement) {
  if (measurement.types.contains(field)) return field;
  const size_t colon = field.rfind(':');
  const bool is_side =
      colon != std::string_view::npos &&
      std::ranges::count(kInfluxTypes, field.substr(colon + 1), &InfluxType::name) > 0;
  return is_side && measurement.types.contains(field.substr(0, colon)) ? field.substr(0, colon)
                                                                       : "";
}

MeasurementWriter::MeasurementWriter(ImportJob& job, const Measurement& measurement,
                                     TableSchema schema)
    : job_(job),
      measurement_(measurement),
      schema_(std::move(schema)),
      writer_(job.Sender(measurement.path), measurement.name) {
  for (const auto& [field, types] : measurement.types) {
    for (const auto& [name, type] : kInfluxTypes) {
      if (types.contains(std::string(name))) schema_.Add({field, type});
    }
    if (const std::optional<FieldType> type = schema_.TypeOf(field)) job.FoundField({field, *type});
  }
}

absl::Status MeasurementWriter::Add(const InfluxRows& rows) {
  targets_.clear();
  for (const std::string_view column : rows.columns) targets_.push_back({.name = column});
  client::DeviceHandle device(EncodeTags(rows.tags), rows.tags);
  for (size_t row = 0; row < rows.size(); ++row) {
    const absl::Status added = AddRow(rows, row, device);
    if (added.ok()) continue;
    VARVE_RETURN_IF_ERROR(writer_.status());
    std::string place = fmt::format("{}: device {}, time ", measurement_.path, Quoted(device.id()));
    AppendTime(rows.Get<int64_t>(row, "time"), place);
    job_.progress.BadRow(place, MessageOf(added));
  }
  return absl::OkStatus();
}

absl::Status MeasurementWriter::AddRow(const InfluxRows& rows, size_t row,
                                       client::DeviceHandle& device) {
  const auto* const time = std::get_if<int64_t>(&rows.At(row, 0));
  if (time == nullptr) return absl::DataLossError("InfluxDB gave the row no time");
  values_.clear();
  for (size_t column = 1; column < targets_.size(); ++column) {
    const InfluxRows::Cell& cell = rows.At(row, column);
    if (std::holds_alternative<std::monostate>(cell)) continue;
    VARVE_ASSIGN_OR_RETURN(const client::FieldValue value, Place(cell, targets_[column]));
    values_.push_back(value);
  }
  points_added_ += values_.size();
  return writer_.Add(device, *time, values_);
}

absl::StatusOr<client::FieldValue> MeasurementWriter::Place(const InfluxRows::Cell& cell,
                                                            Target& target) {
  const client::Value value = ValueOfCell(cell, target.spelt);
  if (!target.handle) {
    // The field may be newer than the measurement's inventory.
    schema_.Add({std::string(target.name), value.type()});
    target.type = schema_.TypeOf(target.name).value_or(value.type());
    target.spell = std::ranges::count(job_.options.types,
                                      Field{std::string(target.name), FieldType::kText}) > 0;
    VARVE_ASSIGN_OR_RETURN(target.handle, writer_.AddField(target.name, target.type));
  }
  const client::FieldHandle field = target.handle.value_or(client::FieldHandle());
  if (value.type() == target.type || ConvertExactly(value.word(), value.type(), target.type)) {
    return client::FieldValue{field, value};
  }
  if (target.spell) {
    target.spelt.clear();
    AppendValue(value.type(), value.word(), target.spelt);
    return client::FieldValue{field, target.spelt};
  }
  const std::string_view type =
      std::holds_alternative<uint64_t>(cell)
          ? "unsigned"
          : std::ranges::find(kInfluxTypes, value.type(), &InfluxType::type)->name;
  const std::string side = fmt::format("{}:{}", target.name, type);
  if (side_fields_.insert(side).second) {
    job_.progress.Warn(fmt::format(
        "{}: field {} is {}, so the {} values that it cannot hold exactly go into the field {}",
        measurement_.path, Quoted(target.name), TypeName(target.type), type, Quoted(side)));
  }
  VARVE_ASSIGN_OR_RETURN(const client::FieldHandle handle, writer_.AddField(side, value.type()));
  return client::FieldValue{handle, value};
}

absl::Status MeasurementWriter::Finish() {
  const absl::Status closed = writer_.Close();
  return job_.EndWrites(measurement_.path, writer_.written(), closed);
}

}  // namespace varve::cli

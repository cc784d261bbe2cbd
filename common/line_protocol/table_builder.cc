#include "common/line_protocol/table_builder.h"

#include <utility>

#include "common/line_protocol/scan.h"
#include "common/status.h"

namespace varve::line_protocol {

TableBuilder::TableBuilder(std::string_view name, std::shared_ptr<const TableSchema> schema,
                           const Limits& limits)
    : name_(name),
      schema_(std::move(schema)),
      limits_(limits),
      devices_(0, ById{&batch_.devices}, ById{&batch_.devices}),
      table_fields_(schema_ ? schema_->fields().size() : 0) {}

absl::StatusOr<uint32_t> TableBuilder::FindField(std::string_view name) {
  if (const auto found = field_of_name_.find(ToAbsl(name)); found != field_of_name_.end()) {
    return found->second;
  }
  VARVE_RETURN_IF_ERROR(CheckName("field name", name, limits_));
  const std::optional<FieldType> type = schema_ ? schema_->TypeOf(name) : std::nullopt;
  if (!type) {
    if (table_fields_ >= limits_.fields) {
      return OverLimit(fmt::format("with field {}, the number of fields of table {}", Quoted(name),
                                   Quoted(name_)),
                       table_fields_ + 1, limits_.fields, "--max-fields");
    }
    ++table_fields_;
  }
  const auto field = static_cast<uint32_t>(slots_.size());
  slots_.push_back({.name = std::string(name), .type = type, .in_schema = type.has_value()});
  field_of_name_.emplace(slots_.back().name, field);
  return field;
}

uint32_t TableBuilder::FindDevice(std::string_view id) {
  const WantedDevice wanted{HashText(id), id};
  const auto add = [&](const auto& insert) {
    insert(KnownDevice{wanted.hash, batch_.devices.Add(id, id)});
  };
  return devices_.lazy_emplace(wanted, add)->position;
}

void TableBuilder::Commit(uint32_t device, int64_t time) {
  const uint32_t row = batch_.AddRow(device, time);
  for (const uint32_t field : staged_) {
    Slot& slot = slots_[field];
    const FieldType type = *slot.type;
    // New fields are staged in the order of their numbers.
    if (field == batch_.columns.size()) batch_.AddField(slot.name, type);
    Column& column = batch_.columns[field];
    column.Add(row, type == FieldType::kText ? column.StoreText(slot.text) : slot.word);
    slot.staged = false;
  }
  staged_.clear();
}

void TableBuilder::Abandon() {
  for (const uint32_t field : staged_) slots_[field].staged = false;
  staged_.clear();
  if (NewFields() > 0) guesses_.clear();
  for (; NewFields() > 0; slots_.pop_back()) {
    field_of_name_.erase(slots_.back().name);
    if (!slots_.back().in_schema) --table_fields_;
  }
}

}  // namespace varve::line_protocol

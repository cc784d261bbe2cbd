#include "common/line_protocol/table_builder.h"

#include <utility>

#include "common/base/status.h"
#include "common/line_protocol/scan.h"

namespace varve::line_protocol {

TableBuilder::TableBuilder(std::string_view name, std::shared_ptr<const TableSchema> schema,
                           const Limits& limits)
    : name_(name),
      schema_(std::move(schema)),
      limits_(limits),
      devices_(0, ById{&batch_.devices}, ById{&batch_.devices}),
      table_fields_(schema_ ? schema_->fields().size() : 0) {}

absl::StatusOr<TableBuilder::Slot*> TableBuilder::FindField(std::string_view name) {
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
  Slot& slot = *slots_.emplace_back(std::make_unique<Slot>());
  slot.name = name;
  slot.type = type;
  slot.in_schema = type.has_value();
  field_of_name_.emplace(slot.name, &slot);
  return &slot;
}

uint32_t TableBuilder::FindDevice(std::string_view id) {
  const WantedDevice wanted{HashText(id), id};
  const auto add = [&](const auto& insert) {
    insert(KnownDevice{wanted.hash, batch_.devices.Add(id, id)});
  };
  return devices_.lazy_emplace(wanted, add)->position;
}

void TableBuilder::Commit(uint32_t device, int64_t time, uint64_t line) {
  lines_.push_back(line);
  const uint32_t row = batch_.AddRow(device, time);
  for (Slot* slot = std::exchange(staged_, nullptr); slot != nullptr; slot = slot->next_staged) {
    if (*slot->type == FieldType::kText) slot->word = slot->column.StoreText(slot->text);
    slot->column.Add(row, slot->word);
    slot->staged = false;
  }
  committed_fields_ = slots_.size();
}

void TableBuilder::Abandon() {
  for (; staged_ != nullptr; staged_ = staged_->next_staged) staged_->staged = false;
  if (NewFields() > 0) guesses_.clear();
  for (; NewFields() > 0; slots_.pop_back()) {
    field_of_name_.erase(slots_.back()->name);
    if (!slots_.back()->in_schema) --table_fields_;
  }
}

TableBatch TableBuilder::Finish() && {
  for (const std::unique_ptr<Slot>& slot : slots_) {
    slot->column.type = *slot->type;
    slot->column.field = batch_.AddField(slot->name, *slot->type);
    batch_.columns.back() = std::move(slot->column);
  }
  return {std::move(name_), std::move(batch_)};
}

}  // namespace varve::line_protocol

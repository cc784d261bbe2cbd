#include "coordinator/write/new_fields.h"

#include <algorithm>
#include <set>
#include <span>

#include "common/base/status.h"
#include "coordinator/write/refusals.h"

namespace varve {

namespace {

// Not thread-safe. What it is given must outlive it.
class FieldDeclarer {
 public:
  FieldDeclarer(SchemaStore& schemas, const Limits& limits, std::string_view database,
                TableBatch& table, SchemaStore::Schema schema)
      : schemas_(schemas),
        limits_(limits),
        database_(database),
        table_(table.table),
        batch_(table.batch),
        schema_(std::move(schema)) {}

  absl::StatusOr<SchemaStore::Schema> Run(RefusalUnit unit, WriteReport& report) {
    std::vector<Need> needs;
    for (const Column& column : batch_.columns) {
      if (!column.empty() && IsNew(column.field)) needs.push_back({column.field, column.field});
    }
    if (const absl::Status all = Declare(needs); !absl::IsInvalidArgument(all)) {
      VARVE_RETURN_IF_ERROR(all);
      return schema_;
    }
    if (unit == RefusalUnit::kRow) needs = NeedsOfRows(needs);
    refused_units_.resize(unit == RefusalUnit::kRow ? batch_.size() : batch_.columns.size());
    VARVE_RETURN_IF_ERROR(DeclareWhatFits(needs));
    Refuse(unit, report);
    return schema_;
  }

 private:
  // A row, or a field itself, has a value of a new field.
  struct Need {
    uint32_t unit;
    uint32_t field;

    auto operator<=>(const Need&) const = default;
  };

  size_t FieldCount() const { return schema_ == nullptr ? 0 : schema_->fields().size(); }

  bool IsNew(uint32_t field) const {
    return schema_ == nullptr || !schema_->TypeOf(batch_.fields[field].name);
  }

  std::vector<Need> NeedsOfRows(std::span<const Need> needs_of_fields) const {
    std::vector<Need> needs;
    for (const Need& need : needs_of_fields) {
      const Column& column = batch_.columns[need.field];
      for (size_t i = 0; i < column.size(); ++i) needs.push_back({column.RowOf(i), need.field});
    }
    std::ranges::sort(needs);
    return needs;
  }

  // Declares all of the fields or none. INVALID_ARGUMENT means that there is no room for them.
  absl::Status Declare(std::span<const Need> needs) {
    std::set<uint32_t> wanted;
    for (const Need& need : needs) wanted.insert(need.field);
    while (true) {
      std::vector<Field> fields;
      size_t name_bytes = 0;
      for (const uint32_t field : wanted) {
        if (IsNew(field)) name_bytes += fields.emplace_back(batch_.fields[field]).name.size() + 1;
      }
      if (fields.empty()) return absl::OkStatus();
      const size_t known = FieldCount();
      if (known + fields.size() > limits_.fields) {
        return OverLimit(
            fmt::format("the number of fields in table {} with this write", Quoted(table_)),
            known + fields.size(), limits_.fields, "--max-fields");
      }
      if (name_bytes >= least_refused_bytes_) return refusal_for_size_;
      const auto declared = schemas_.Declare(database_, table_, fields, limits_);
      if (!absl::IsInvalidArgument(declared.status())) {
        VARVE_ASSIGN_OR_RETURN(schema_, declared);
        return absl::OkStatus();
      }
      // If another writer has added fields meanwhile, some of these may be among them.
      VARVE_ASSIGN_OR_RETURN(schema_, schemas_.Load(database_, table_));
      if (FieldCount() != known) continue;
      least_refused_bytes_ = name_bytes;
      refusal_for_size_ = Annotate(
          declared.status(), fmt::format("table {} has no room for new fields", Quoted(table_)));
      return refusal_for_size_;
    }
  }

  // Halves the units until each part fits or is a single unit, so that the cluster store is asked
  // only a few times.
  absl::Status DeclareWhatFits(std::span<const Need> needs) {
    absl::Status declared = Declare(needs);
    if (!absl::IsInvalidArgument(declared)) return declared;
    const uint32_t first = needs.front().unit;
    const uint32_t last = needs.back().unit;
    if (first != last && FieldCount() < limits_.fields) {
      const auto middle =
          std::ranges::upper_bound(needs, first + (last - first) / 2, {}, &Need::unit);
      VARVE_RETURN_IF_ERROR(DeclareWhatFits({needs.begin(), middle}));
      return DeclareWhatFits({middle, needs.end()});
    }
    if (cause_.empty()) cause_ = MessageOf(declared);
    for (const Need& need : needs) {
      if (!IsNew(need.field)) continue;
      refused_units_[need.unit] = 1;
      refused_fields_.insert(need.field);
    }
    return absl::OkStatus();
  }

  void Refuse(RefusalUnit unit, WriteReport& report) {
    if (refused_fields_.empty()) return;
    std::vector<std::string_view> names;
    for (const uint32_t field : refused_fields_) {
      if (IsNew(field)) names.push_back(batch_.fields[field].name);
    }
    RefusedRows refusal{RefusalReason::kMaxFields, cause_,
                        names.empty() ? "" : ListNames("field", names)};
    if (unit == RefusalUnit::kRow) {
      return RefuseRows(batch_, std::move(refused_units_), std::move(refusal), report);
    }
    for (const uint32_t field : refused_fields_) {
      refusal.points += batch_.columns[field].size();
      batch_.columns[field].Clear();
    }
    report.refusals.push_back(std::move(refusal));
  }

  SchemaStore& schemas_;
  const Limits& limits_;
  const std::string_view database_;
  const std::string& table_;
  Batch& batch_;
  SchemaStore::Schema schema_;

  // A schema only grows, so the cluster store would also refuse any names that take more bytes.
  size_t least_refused_bytes_ = SIZE_MAX;
  absl::Status refusal_for_size_;

  std::vector<uint8_t> refused_units_;
  std::set<uint32_t> refused_fields_;
  std::string cause_;
};

}  // namespace

absl::StatusOr<SchemaStore::Schema> DeclareNewFields(SchemaStore& schemas, const Limits& limits,
                                                     std::string_view database, TableBatch& table,
                                                     SchemaStore::Schema schema, RefusalUnit unit,
                                                     WriteReport& report) {
  return FieldDeclarer(schemas, limits, database, table, std::move(schema)).Run(unit, report);
}

}  // namespace varve

#pragma once

#include "absl/container/flat_hash_map.h"
#include "query/planner/planner.h"

namespace varve {

// The rows that one query of a question reads, which are a table's or the previous query's result.
// It resolves names, and adds to the scan what they need. Not thread-safe. What it is given must
// outlive it.
class RowSource {
 public:
  // Starts as the table, whose scan is that of `planned`.
  RowSource(const TableSchema& schema, PlannedQuery& planned)
      : schema_(schema), planned_(planned) {}

  bool is_table() const { return is_table_; }
  // A table's has no columns.
  const RowLayout& layout() const { return layout_; }
  Scan& scan() { return planned_.plan.fragment.scan; }
  // Becomes the result of the query that has just been planned.
  void Advance(RowLayout layout);

  // All fields or columns.
  std::vector<Field> AllFields();
  std::optional<FieldType> TypeOf(std::string_view name) const;
  // Has the scan read every field.
  void ReadAllFields();
  // Lets the query name these fields even if the table lacks them. FAILED_PRECONDITION if it has
  // one with another type.
  absl::Status Declare(std::span<const Field> fields);
  // After the filter is set: has the scan give every row that passes it, even one without any of
  // the scan's fields.
  void FindEveryRow();
  // From now on, the scan reads a field that is new to it only for its filter.
  void BeginFilter() { in_filter_ = true; }

  // A field or column, a tag, the ID or the time.
  absl::StatusOr<Expr> BindName(const Syntax& name);
  // Only the last three, for rows of that layout. Nothing if the name is none of them.
  absl::StatusOr<std::optional<Expr>> BindKeyOrTime(const Syntax& name, const RowLayout& rows);
  // NOT_FOUND. It suggests the nearest of the fields and of `others`.
  absl::Status UnknownField(std::string_view name, std::span<const std::string> others = {}) const;

 private:
  Expr ScannedColumn(const Field& field);

  const TableSchema& schema_;
  PlannedQuery& planned_;
  RowLayout layout_{.keys = {"device"}, .has_tags = true};
  bool is_table_ = true;
  bool in_filter_ = false;
  absl::flat_hash_map<std::string, uint32_t> columns_;
  // The declared fields that the table lacks.
  absl::flat_hash_map<std::string, FieldType> absent_;
};

// How RowLayout::keys spells a name that is grouped by.
std::string KeyNamed(const Syntax& name);

}  // namespace varve

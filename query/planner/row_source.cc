#include "query/planner/row_source.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/base/text.h"
#include "query/expressions/nearest_name.h"

namespace varve {
namespace {

bool IsNotNull(const Expr& condition) {
  return condition.IsCallOf("not") && condition.args[0].IsCallOf("is null") &&
         condition.args[0].args[0].kind == Expr::Kind::kColumn;
}

// Whether the condition is sure not to hold in a row that has none of its fields.
bool NeedsAField(const Expr& condition) {
  if (condition.IsCallOf("and")) return std::ranges::any_of(condition.args, NeedsAField);
  if (condition.IsCallOf("or")) return std::ranges::all_of(condition.args, NeedsAField);
  return condition.kind == Expr::Kind::kTest || IsNotNull(condition);
}

}  // namespace

std::string KeyNamed(const Syntax& name) {
  return name.kind == Syntax::Kind::kTagName && name.text == "device" ? "device::tag" : name.text;
}

void RowSource::Advance(RowLayout layout) {
  layout_ = std::move(layout);
  is_table_ = false;
  columns_.clear();
  for (uint32_t i = 0; i < layout_.columns.size(); ++i)
    columns_.emplace(layout_.columns[i].field.name, i);
}

std::vector<Field> RowSource::AllFields() {
  planned_.reads_all_fields |= is_table_;
  if (is_table_) return schema_.CopyFields();
  std::vector<Field> fields;
  for (const RowLayout::Column& column : layout_.columns) fields.push_back(column.field);
  return fields;
}

std::optional<FieldType> RowSource::TypeOf(std::string_view name) const {
  if (is_table_) {
    const auto absent = absent_.find(ToAbsl(name));
    return absent == absent_.end() ? schema_.TypeOf(name) : absent->second;
  }
  const auto found = columns_.find(std::string(name));
  return found == columns_.end() ? std::nullopt
                                 : std::optional(layout_.columns[found->second].field.type);
}

void RowSource::ReadAllFields() {
  for (const Field& field : AllFields()) ScannedColumn(field);
}

absl::Status RowSource::Declare(std::span<const Field> fields) {
  for (const Field& field : fields) {
    const std::optional<FieldType> type = TypeOf(field.name);
    if (type == field.type) continue;
    if (type) {
      return absl::FailedPreconditionError(fmt::format("field {} of table {} is {}, not {}",
                                                       Quoted(field.name), Quoted(scan().table),
                                                       TypeName(*type), TypeName(field.type)));
    }
    absent_.emplace(field.name, field.type);
    planned_.reads_all_fields = true;
    planned_.warnings.push_back(
        fmt::format("table {} has no field {}", Quoted(scan().table), Quoted(field.name)));
  }
  return absl::OkStatus();
}

void RowSource::FindEveryRow() {
  scan().keeps_empty_rows = true;
  if (scan().filter && IsNotNull(*scan().filter) && columns_.size() == 1) {
    // A scan of one field gives just these rows, and without a filter it can use stored statistics.
    scan().filter.reset();
    if (scan().fields.empty()) scan().fields.swap(scan().filter_fields);
  } else if (!scan().filter || !NeedsAField(*scan().filter)) {
    for (Field& field : AllFields()) {
      if (!columns_.contains(field.name)) scan().other_fields.push_back(std::move(field));
    }
  }
}

Expr RowSource::ScannedColumn(const Field& field) {
  const auto [place, is_new] = columns_.try_emplace(field.name, columns_.size());
  if (is_new) (in_filter_ ? scan().filter_fields : scan().fields).push_back(field);
  return Expr::ColumnAt(place->second, field.type);
}

absl::StatusOr<Expr> RowSource::BindName(const Syntax& name) {
  const std::optional<FieldType> type =
      name.kind == Syntax::Kind::kTagName ? std::nullopt : TypeOf(name.text);
  // An inner query's column has the name that the user gave it, so it comes before all else.
  if (type && !is_table_) {
    const uint32_t column = columns_.at(name.text);
    return Expr::ColumnAt(column, *type, layout_.columns[column].is_time);
  }
  VARVE_ASSIGN_OR_RETURN(std::optional<Expr> other, BindKeyOrTime(name, layout_));
  if (other) return *std::move(other);
  if (!type) return UnknownField(name.text);
  return ScannedColumn({name.text, *type});
}

absl::StatusOr<std::optional<Expr>> RowSource::BindKeyOrTime(const Syntax& name,
                                                             const RowLayout& rows) {
  using enum Syntax::Kind;
  if (name.kind == kFieldName) return std::nullopt;
  if (name.kind == kName && name.text == "time") {
    if (rows.has_time) return Expr{Expr::Kind::kTime, FieldType::kInt64, true};
    return absl::InvalidArgumentError(
        "an aggregate without buckets has no time; last_time(x) gives the time of its last point");
  }
  const std::string key = KeyNamed(name);
  if (const auto found = std::ranges::find(rows.keys, key); found != rows.keys.end())
    return Expr::KeyPart(found - rows.keys.begin());
  if (name.kind == kName && key != "device") return std::nullopt;
  if (!rows.has_tags) {
    return absl::InvalidArgumentError(
        fmt::format("{0} is not known after the aggregate; group by {0} too", Quoted(key)));
  }
  planned_.tags.insert(name.text);
  // A filter of the table is given each device's tags anyway.
  scan().include_tags |= !(is_table_ && in_filter_);
  return Expr::TagOf(name.text);
}

absl::Status RowSource::UnknownField(std::string_view name,
                                     std::span<const std::string> others) const {
  constexpr size_t kMaxListed = 12;
  NearestName nearest(name);
  std::string known;
  const size_t count = is_table_ ? schema_.fields().size() : layout_.columns.size();
  for (size_t i = 0; i < count; ++i) {
    const std::string each = is_table_ ? schema_.fields()[i].name : layout_.columns[i].field.name;
    nearest.Consider(each);
    if (i < kMaxListed) known += (i == 0 ? "" : ", ") + Quoted(each);
  }
  for (const std::string& other : others) nearest.Consider(other);
  const std::string lacks =
      is_table_ ? fmt::format("table {} has no field", Quoted(planned_.plan.fragment.scan.table))
                : "the inner query has no column";
  return absl::NotFoundError(fmt::format(
      "{} {}; it has {}{}{}{}", lacks, Quoted(name), count == 0 ? "none" : known,
      count > kMaxListed ? " and more" : "",
      is_table_ && in_filter_ ? "; a tag is written NAME::tag" : "", nearest.Suggestion()));
}

}  // namespace varve

#include "query/influxql_planner/table_rows.h"

#include "absl/container/flat_hash_map.h"
#include "common/base/status.h"
#include "query/expressions/evaluate.h"
#include "query/planner/device_choice.h"

namespace varve::influxql {
namespace {

bool ReadsTags(const Expr& expr) {
  return expr.kind == Expr::Kind::kTag || std::ranges::any_of(expr.args, ReadsTags);
}

bool NamesDevice(const Expr& expr) {
  return (expr.kind == Expr::Kind::kTag && expr.text == "device") ||
         std::ranges::any_of(expr.args, NamesDevice);
}

// The tag "device" most often stands for the ID, by which one shard can find a device at once. That
// holds if no device has such a tag of its own with a wanted value, which the postings tell.
absl::Status FindByIds(const std::vector<Expr>& conditions, Scan& scan, Catalog& catalog) {
  for (const Expr& condition : conditions) {
    if (!NamesDevice(condition)) continue;
    Scan tagged{.kind = ScanKind::kDevices, .database = scan.database, .table = scan.table};
    ChooseDevices({condition}, tagged);
    const std::vector<Tag> tags = tagged.where ? tagged.any_of_tags : tagged.devices.tags;
    if (tags.empty() || std::ranges::count(tags, "device", &Tag::key) < std::ssize(tags)) continue;
    VARVE_ASSIGN_OR_RETURN(const auto found,
                           catalog.KeysOf({std::move(tagged), {op::Limit{0, 1}}}));
    for (size_t i = 0; found.empty() && i < tags.size(); ++i)
      scan.devices.ids.push_back(tags[i].value);
    break;
  }
  return absl::OkStatus();
}

// Has the scan test a device for those parts of an AND that need no row, and each row for the rest.
absl::Status AddCondition(Expr condition, Scan& scan, Catalog& catalog) {
  std::vector<Expr> parts = {std::move(condition)};
  std::vector<Expr> of_devices;
  std::vector<Expr> of_rows;
  for (size_t i = 0; i < parts.size(); ++i) {
    Expr part = std::move(parts[i]);
    if (part.IsCallOf("and")) {
      std::ranges::move(part.args, std::back_inserter(parts));
    } else {
      (ReadsRows(part) ? of_rows : of_devices).push_back(std::move(part));
    }
  }
  scan.filter = Expr::AllOf(std::move(of_rows));
  if (!scan.filter) scan.filter_fields.clear();
  VARVE_RETURN_IF_ERROR(FindByIds(of_devices, scan, catalog));
  ChooseDevices(std::move(of_devices), scan);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Rows> ReadTable(const Table& table, const ResolvedSelect& select,
                               const Wanted& wanted, Catalog& catalog) {
  Scan scan = table.ScanOf(ScanKind::kRows, wanted.range);
  absl::flat_hash_map<std::string, uint32_t> columns;
  const ResolvedSelect alone{.tables = {table}};
  bool in_condition = false;
  const auto bind_reference = [&](const Syntax& reference) -> Value {
    const Syntax& name = NameIn(reference);
    if (reference.kind == Syntax::Kind::kName && name.text == "time")
      return {{Expr::Kind::kTime, FieldType::kInt64}};
    // A condition means the field or the tag of this table, whatever the others have of that name.
    Value typed = in_condition ? alone.TypeOf(reference) : select.TypeOf(reference);
    if (typed.loose && name.kind != Syntax::Kind::kFieldName) {
      // A device that lacks the tag has the empty value in a condition, and none in a column.
      const Expr tag = Expr::TagOf(name.text);
      return {in_condition ? tag : Apply("nullif", {tag, Expr::Text("")}), true};
    }
    const std::optional<FieldType> type = table.schema->TypeOf(name.text);
    if (!type || Convert({Expr::ColumnAt(0, *type)}, typed.expr.type).IsMissing()) return typed;
    const auto [place, is_new] = columns.try_emplace(name.text, columns.size());
    if (is_new) (in_condition ? scan.filter_fields : scan.fields).push_back({name.text, *type});
    return Convert({Expr::ColumnAt(place->second, *type)}, typed.expr.type);
  };
  const ValueScope scope{bind_reference, nullptr, catalog.now()};

  std::vector<Value> values;
  for (const Syntax* value : wanted.values) {
    VARVE_ASSIGN_OR_RETURN(values.emplace_back(), BindValue(*value, scope));
    scan.include_tags |= ReadsTags(values.back().expr);
  }
  scan.include_tags |= !wanted.keys.empty();
  in_condition = true;
  if (select.where.rest) {
    VARVE_ASSIGN_OR_RETURN(Expr condition, BindTest(*select.where.rest, scope));
    VARVE_RETURN_IF_ERROR(AddCondition(std::move(condition), scan, catalog));
  }
  Rows rows = scan.fields.empty() || scan.range.empty() ? Rows() : Rows(std::move(scan));
  rows.values = std::move(values);
  for (const std::string& key : wanted.keys) rows.keys.push_back(Expr::TagOf(key));
  return rows;
}

absl::StatusOr<Scan> ListDevices(const Table& table, const SplitCondition& where,
                                 Catalog& catalog) {
  Scan scan = table.ScanOf(ScanKind::kDevices, where.range);
  if (!where.rest) return scan;
  const auto bind_reference = [&](const Syntax& reference) -> absl::StatusOr<Value> {
    if (IsTime(reference))
      return absl::InvalidArgumentError("a condition on the time can only be joined to it by AND");
    if (!reference.IsName() || reference.kind == Syntax::Kind::kFieldName)
      return absl::InvalidArgumentError("fields are not supported in this WHERE clause");
    return Value{reference.text == "_name" ? Expr::Text(table.name) : Expr::TagOf(reference.text)};
  };
  absl::StatusOr<Expr> condition =
      BindTest(*where.rest, {bind_reference, nullptr, catalog.now(), /*strict=*/true});
  VARVE_RETURN_IF_ERROR(Annotate(
      condition.status(),
      "this WHERE clause chooses series by their tags, whose values are text in single quotes"));
  VARVE_RETURN_IF_ERROR(AddCondition(*std::move(condition), scan, catalog));
  return scan;
}

}  // namespace varve::influxql

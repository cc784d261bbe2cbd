#include "query/influxql_planner/resolved_select.h"

#include "common/base/status.h"
#include "common/base/time_zone.h"
#include "fmt/format.h"
#include "query/influxql_planner/select_columns.h"

namespace varve::influxql {
namespace {

// The type of a field that has these two in different sources. Numbers come before text, and text
// before BOOLEANs. Values that do not convert to it are missing.
FieldType CommonType(FieldType a, FieldType b) {
  if (a == b) return a;
  if (IsNumber(a) && IsNumber(b))
    return IsFloating(a) || IsFloating(b) ? FieldType::kDouble : FieldType::kInt64;
  if (!IsNumber(a) && !IsNumber(b)) return FieldType::kText;
  return (IsFloating(a) || IsFloating(b)) ? FieldType::kDouble : FieldType::kInt64;
}

bool IsPattern(const Syntax& dimension) {
  return dimension.kind == Syntax::Kind::kStar || dimension.kind == Syntax::Kind::kRegex;
}

absl::Status FindSources(ResolvedSelect& select, Catalog& catalog) {
  for (const Statement::Source& source : select.statement->sources) {
    if (source.subquery.empty()) {
      VARVE_ASSIGN_OR_RETURN(std::vector<Table> tables, catalog.FindTables(source.measurement));
      for (Table& table : tables)
        select.measurements.insert(select.tables.emplace_back(std::move(table)).name);
    } else {
      VARVE_ASSIGN_OR_RETURN(select.subqueries.emplace_back(),
                             Resolve(source.subquery.front(), catalog));
      const std::set<std::string>& names = select.subqueries.back().measurements;
      select.measurements.insert(names.begin(), names.end());
    }
  }
  return absl::OkStatus();
}

// Reads all of GROUP BY but its wildcards and regular expressions.
absl::Status ReadDimensions(ResolvedSelect& select, const Present& present) {
  for (const Syntax& dimension : select.statement->dimensions) {
    if (IsTime(dimension))
      return absl::InvalidArgumentError("time() is a function and expects at least one argument");
    if (IsReference(dimension)) {
      select.dimensions.insert(NameIn(dimension).text);
    } else if (dimension.IsCallOf("time")) {
      if (!select.buckets.whole())
        return absl::InvalidArgumentError("multiple time dimensions not allowed");
      VARVE_ASSIGN_OR_RETURN(select.buckets, BucketsOf(dimension, present));
    } else if (!IsPattern(dimension)) {
      return absl::InvalidArgumentError("only time and tag dimensions allowed, not " +
                                        Quoted(Spell(dimension)));
    }
  }
  if (!select.buckets.whole()) select.buckets.zone = select.statement->zone;
  return Buckets::Create(select.buckets).status();
}

// Adds the tags that the patterns of GROUP BY stand for. Returns those that the wildcards among
// the columns stand for.
absl::StatusOr<std::set<std::string>> ShareOutTags(ResolvedSelect& select, Catalog& catalog) {
  const Statement& statement = *select.statement;
  const bool groups_by_pattern = std::ranges::any_of(statement.dimensions, IsPattern);
  std::set<std::string> tags;
  if (!groups_by_pattern && !SelectsAnyTag(statement)) return tags;
  for (const Table& table : select.tables) {
    VARVE_ASSIGN_OR_RETURN(const auto keys,
                           TagKeysIn(table.ScanOf(ScanKind::kDevices, {}), catalog));
    tags.insert(keys.begin(), keys.end());
  }
  for (const ResolvedSelect& subquery : select.subqueries)
    tags.insert(subquery.dimensions.begin(), subquery.dimensions.end());
  for (const Syntax& dimension : statement.dimensions) {
    if (!IsPattern(dimension)) continue;
    VARVE_ASSIGN_OR_RETURN(
        const NamePattern matches,
        CompilePattern(dimension.kind == Syntax::Kind::kStar ? "" : dimension.text));
    std::ranges::copy_if(tags, std::inserter(select.dimensions, select.dimensions.end()), matches);
  }
  std::erase_if(tags, [&](const std::string& tag) {
    return groups_by_pattern || select.dimensions.contains(tag);
  });
  return tags;
}

// A name that nothing has gives no value in arithmetic, but a tag there is a mistake. The two are
// told apart only here, because that takes a look at every device.
absl::Status CheckNoTagIsComputedWith(const Syntax& syntax, const ResolvedSelect& select,
                                      Catalog& catalog) {
  for (size_t i = 0; IsScalarCall(syntax) && i < syntax.args.size(); ++i) {
    const Syntax& arg = syntax.args[i];
    VARVE_RETURN_IF_ERROR(CheckNoTagIsComputedWith(arg, select, catalog));
    if (!arg.IsName() || !select.TypeOf(arg).loose) continue;
    for (const Table& table : select.tables) {
      Scan tagged = table.ScanOf(ScanKind::kDevices, {});
      tagged.where = Apply("!=", {Expr::TagOf(arg.text), Expr::Text("")});
      VARVE_ASSIGN_OR_RETURN(const auto any,
                             catalog.KeysOf({std::move(tagged), {op::Limit{0, 1}}}));
      if (any.empty()) continue;
      return absl::InvalidArgumentError(fmt::format("incompatible types: in {}, {} is a tag",
                                                    Quoted(Spell(syntax)), Quoted(arg.text)));
    }
  }
  return absl::OkStatus();
}

// Replaces the names of columns, except inside aggregates, by their values. It fails if that would
// make more than a few copies.
absl::Status SpellOutColumns(const ResolvedSelect& select, Syntax& syntax, size_t& copies) {
  constexpr size_t kMaxCopies = 64;
  const auto column = std::ranges::find(select.columns, syntax.text, &ResolvedSelect::Column::name);
  if (syntax.kind == Syntax::Kind::kName && column != select.columns.end()) {
    syntax = column->value;
    if (++copies <= kMaxCopies) return absl::OkStatus();
    return absl::InvalidArgumentError(fmt::format(
        "HAVING and ORDER BY name columns more often than the limit of {}", kMaxCopies));
  }
  for (size_t i = 0; IsScalarCall(syntax) && i < syntax.args.size(); ++i)
    VARVE_RETURN_IF_ERROR(SpellOutColumns(select, syntax.args[i], copies));
  return absl::OkStatus();
}

absl::Status ReadHavingAndOrder(ResolvedSelect& select) {
  const Statement& statement = *select.statement;
  size_t copies = 0;
  select.having = statement.having;
  if (select.having) VARVE_RETURN_IF_ERROR(SpellOutColumns(select, *select.having, copies));
  if (statement.order.size() == 1 && IsTime(statement.order.front().value)) {
    select.descending = statement.order.front().descending;
    return absl::OkStatus();
  }
  select.order = statement.order;
  for (Ordering& ordering : select.order)
    VARVE_RETURN_IF_ERROR(SpellOutColumns(select, ordering.value, copies));
  return absl::OkStatus();
}

}  // namespace

Scan Table::ScanOf(ScanKind kind, TimeRange range) const {
  return {.kind = kind,
          .database = database,
          .table = name,
          .range = {std::max(range.min, retained_from), range.max},
          .token = schema->settings().token,
          .retention_token = schema->settings().retention_token,
          .skip_stale_markers = true,
          .id_as_tag = true};
}

Value ResolvedSelect::TypeOf(const Syntax& reference) const {
  if (!reference.IsName()) {
    const std::string& cast = reference.text;
    return Value::Missing(cast == "::float"     ? FieldType::kDouble
                          : cast == "::string"  ? FieldType::kText
                          : cast == "::boolean" ? FieldType::kBoolean
                                                : FieldType::kInt64);
  }
  if (IsTime(reference) && reference.text == "time") return Value::Missing(FieldType::kInt64);
  std::optional<FieldType> common;
  bool is_time = false;
  const auto take = [&](FieldType type) { common = CommonType(common.value_or(type), type); };
  for (const Table& table : tables) {
    if (const std::optional<FieldType> type = table.schema->TypeOf(reference.text)) take(*type);
  }
  for (const ResolvedSelect& subquery : subqueries) {
    const auto column = std::ranges::find(subquery.columns, reference.text, &Column::name);
    if (column == subquery.columns.end() || column->typed.loose) continue;
    take(column->typed.expr.type);
    is_time = column->typed.expr.is_time;
  }
  if (!common || reference.kind == Syntax::Kind::kTagName)
    return Value::Missing(FieldType::kText, true);
  Value typed = Value::Missing(*common);
  typed.expr.is_time = is_time && *common == FieldType::kInt64;
  return typed;
}

absl::StatusOr<ResolvedSelect> Resolve(const Statement& statement, Catalog& catalog) {
  ResolvedSelect select{&statement};
  Present present{catalog.now()};
  if (!statement.zone.empty()) {
    VARVE_ASSIGN_OR_RETURN(present.zone, ParseZone(statement.zone));
  }
  VARVE_ASSIGN_OR_RETURN(select.where, SplitOffTimes(statement.where, present));
  VARVE_RETURN_IF_ERROR(ReadDimensions(select, present));
  VARVE_RETURN_IF_ERROR(CheckColumns(select));
  VARVE_RETURN_IF_ERROR(FindSources(select, catalog));
  VARVE_ASSIGN_OR_RETURN(const std::set<std::string> tags, ShareOutTags(select, catalog));
  VARVE_RETURN_IF_ERROR(ListColumns(tags, select));
  for (const ResolvedSelect::Column& column : select.columns) {
    if (column.typed.loose)
      VARVE_RETURN_IF_ERROR(CheckNoTagIsComputedWith(column.value, select, catalog));
  }
  VARVE_RETURN_IF_ERROR(ReadHavingAndOrder(select));
  return select;
}

absl::StatusOr<std::vector<std::string>> TagKeysIn(Scan devices, Catalog& catalog) {
  Fragment listing{std::move(devices)};
  listing.scan.include_tags = true;
  GroupByTag("", listing);
  return catalog.KeysOf(listing);
}

}  // namespace varve::influxql

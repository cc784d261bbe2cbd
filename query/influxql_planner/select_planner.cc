#include "query/influxql_planner/select_planner.h"

#include <map>

#include "common/base/status.h"
#include "fmt/format.h"
#include "query/influxql_planner/level.h"

namespace varve::influxql {
namespace {

// Each branch of a SELECT reads its sources again, so nested subqueries could multiply without end.
constexpr size_t kMaxScans = 256;

// What a subquery inherits.
struct Surroundings {
  TimeRange range;
  BucketSpec buckets;
  std::set<std::string> keys;
  bool descending = false;
  bool is_subquery = false;
};

// The different calls and names of a SELECT's columns, in the order in which they first occur.
struct Ingredients {
  std::vector<Call> calls;
  std::vector<const Syntax*> references;
  // Positions in those two, by spelling.
  std::map<std::string, size_t> places;

  absl::Status Find(const Syntax& syntax, const std::function<bool(const Syntax&)>& is_known) {
    if (IsScalarCall(syntax)) {
      for (const Syntax& arg : syntax.args) VARVE_RETURN_IF_ERROR(Find(arg, is_known));
    } else if (IsReference(syntax)) {
      if (!is_known(syntax) && places.emplace(Spell(syntax), references.size()).second)
        references.push_back(&syntax);
    } else if (IsCall(syntax) && places.emplace(Spell(syntax), calls.size()).second) {
      VARVE_ASSIGN_OR_RETURN(calls.emplace_back(), Call::Of(syntax));
    }
    return absl::OkStatus();
  }
};

// How many buckets before its range InfluxDB lets a statement with this column read.
int64_t LeadAllowedBy(const Syntax& syntax) {
  const absl::StatusOr<Call> call = IsCall(syntax) ? Call::Of(syntax) : Call();
  int64_t lead = call.ok() && call->step != nullptr
                     ? std::max<int64_t>(1, static_cast<int64_t>(call->parameter))
                     : 0;
  for (const Syntax& arg : syntax.args) lead = std::max(lead, LeadAllowedBy(arg));
  return lead;
}

// Plans the SELECTs of one statement for one measurement. Not thread-safe.
class SelectPlanner {
 public:
  SelectPlanner(const std::string& measurement, Catalog& catalog)
      : measurement_(measurement), catalog_(catalog) {}

  // The values of the result are the SELECT's columns. `keys` gets the tags that it is grouped by.
  absl::StatusOr<Rows> Plan(const ResolvedSelect& select, const Surroundings& outer,
                            std::set<std::string>& keys) {
    Level level = LevelOf(select, outer);
    level.read = [&](const Wanted& wanted) { return Read(level, wanted); };
    keys = level.keys;
    if (!outer.is_subquery) {
      int64_t lead = 0;
      for (const auto& column : select.columns) lead = std::max(lead, LeadAllowedBy(column.value));
      readable_ = WithLead(level, lead);
    }

    Ingredients parts;
    const auto is_time = [](const Syntax& name) { return IsTime(name) && name.text == "time"; };
    for (const ResolvedSelect::Column& column : select.columns)
      VARVE_RETURN_IF_ERROR(parts.Find(column.value, is_time));
    const size_t selected_calls = parts.calls.size();
    const size_t selected_references = parts.references.size();
    const auto is_time_or_key = [&](const Syntax& name) {
      return is_time(name) || (name.IsName() && level.keys.contains(name.text));
    };
    if (select.having) VARVE_RETURN_IF_ERROR(parts.Find(*select.having, is_time_or_key));
    for (const Ordering& ordering : select.order)
      VARVE_RETURN_IF_ERROR(parts.Find(ordering.value, is_time_or_key));
    if (parts.references.size() > selected_references &&
        (selected_calls > 0 || select.TypeOf(*parts.references.back()).loose)) {
      return absl::InvalidArgumentError(
          fmt::format("HAVING or ORDER BY names {}, which is no column and no tag of GROUP BY",
                      Quoted(Spell(*parts.references.back()))));
    }
    if (parts.calls.size() > selected_calls && selected_references > 0) {
      return absl::InvalidArgumentError(
          "HAVING or ORDER BY has a function that does not go with the columns' fields");
    }

    VARVE_ASSIGN_OR_RETURN(Rows rows, PlanIngredients(level, parts, outer));
    LimitSeries(level, rows);
    FillValues(level, rows);
    VARVE_RETURN_IF_ERROR(ComputeColumns(level, parts, rows));
    return rows;
  }

 private:
  Level LevelOf(const ResolvedSelect& select, const Surroundings& outer) const {
    const Statement& statement = *select.statement;
    Level level{select,
                catalog_,
                Overlap(select.where.range, outer.range),
                select.buckets.whole() ? outer.buckets : select.buckets,
                select.dimensions,
                select.descending.value_or(outer.descending)};
    level.keys.insert(outer.keys.begin(), outer.keys.end());
    if (!level.buckets.whole() && level.range.max == kMaxTime) level.range.max = catalog_.now();
    if (!select.having && select.order.empty())
      level.limit = op::Limit{statement.offset, statement.limit}.Reads();

    using enum op::Fill::With;
    const std::string& fill = statement.fill.text;
    // Rows without values are of no use to an outer query, or to INTO.
    if (fill != "none" && (fill != "null" || !(outer.is_subquery || statement.into))) {
      level.fill = fill == "null"       ? kNull
                   : fill == "previous" ? kPrevious
                   : fill == "linear"   ? kLinear
                                        : kConstant;
    }
    return level;
  }

  absl::StatusOr<Rows> Read(const Level& level, const Wanted& wanted) {
    if (++scans_ > kMaxScans) {
      return absl::InvalidArgumentError(fmt::format(
          "the statement reads its sources more often than the limit of {}; select fewer "
          "transformations from subqueries",
          kMaxScans));
    }
    Wanted of_tables = wanted;
    of_tables.range = Overlap(wanted.range, readable_);
    std::vector<Rows> inputs;
    for (const Table& table : level.select.tables) {
      if (table.name != measurement_) continue;
      if (!inputs.empty()) ++scans_;
      VARVE_ASSIGN_OR_RETURN(inputs.emplace_back(),
                             ReadTable(table, level.select, of_tables, catalog_));
    }
    for (const ResolvedSelect& subquery : level.select.subqueries) {
      if (!subquery.measurements.contains(measurement_)) continue;
      VARVE_ASSIGN_OR_RETURN(inputs.emplace_back(), ReadSubquery(level, subquery, wanted));
    }
    if (inputs.size() == 1) return std::move(inputs.front());
    for (Rows& input : inputs) input.Regroup(false);
    Rows rows = Rows::Combine(QueryPlan::From::kEachInput, std::move(inputs));
    rows.Regroup(false);
    return rows;
  }

  absl::StatusOr<Rows> ReadSubquery(const Level& level, const ResolvedSelect& subquery,
                                    const Wanted& wanted) {
    std::set<std::string> keys;
    VARVE_ASSIGN_OR_RETURN(
        Rows rows,
        Plan(subquery, {wanted.range, level.buckets, wanted.keys, level.descending, true}, keys));
    if (rows.ordered_descending.value_or(!subquery.order.empty())) rows.Regroup(false);
    const auto key_part = [&, own = rows.keys](const std::string& name) {
      return own[std::distance(keys.begin(), keys.find(name))];
    };
    bool in_condition = false;
    const auto bind_reference = [&](const Syntax& reference) -> Value {
      const std::string& name = NameIn(reference).text;
      if (reference.kind == Syntax::Kind::kName && name == "time")
        return {{Expr::Kind::kTime, FieldType::kInt64}};
      Value typed = level.select.TypeOf(reference);
      const auto column = std::ranges::find(subquery.columns, name, &ResolvedSelect::Column::name);
      if (column != subquery.columns.end() && column->typed.loose == typed.loose) {
        Value value = Convert(rows.values[column - subquery.columns.begin()], typed.expr.type);
        value.loose = typed.loose;
        return value;
      }
      if (typed.loose && keys.contains(name)) return {key_part(name), true};
      return typed.loose && in_condition ? Value{Expr::Text(""), true} : typed;
    };
    const ValueScope scope{bind_reference, nullptr, catalog_.now()};

    std::vector<Value> values;
    for (const Syntax* value : wanted.values) {
      VARVE_ASSIGN_OR_RETURN(values.emplace_back(), BindValue(*value, scope));
    }
    in_condition = true;
    if (level.select.where.rest) {
      VARVE_ASSIGN_OR_RETURN(Expr condition, BindTest(*level.select.where.rest, scope));
      rows.Add(op::Filter{std::move(condition)});
    }
    // A subquery's rows are of no use if it has nothing that is wanted.
    if (std::ranges::all_of(values, &Value::IsMissing)) rows = {};
    rows.values = std::move(values);
    rows.keys.clear();
    for (const std::string& key : wanted.keys) rows.keys.push_back(key_part(key));
    if (keys != wanted.keys) rows.ordered_descending.reset();
    return rows;
  }

  // Gives rows whose values are those of the calls, and then those of the names.
  static absl::StatusOr<Rows> PlanIngredients(const Level& level, const Ingredients& parts,
                                              const Surroundings& outer) {
    if (parts.calls.empty()) {
      // A subquery that treats each row by itself leaves the grouping to the query around it.
      const Statement& own = *level.select.statement;
      const bool counts = own.limit > 0 || own.offset > 0 || !level.select.order.empty();
      return PlanRawRows(level, parts.references,
                         outer.is_subquery && !counts && level.fill != op::Fill::With::kPrevious);
    }
    // The row of a lone selector is the point's own, unless it only stands for a bucket.
    const Call& first = parts.calls.front();
    if (parts.calls.size() == 1 && first.Selects() &&
        (!parts.references.empty() || level.buckets.whole() || first.kind == Call::Kind::kPoints)) {
      return PlanSelector(level, first, parts.references);
    }
    if (parts.references.empty()) return PlanCalls(level, parts.calls);
    return absl::InvalidArgumentError(
        "mixing aggregate and non-aggregate queries is not supported");
  }

  // Series are counted in ascending order, whichever way they are then given.
  static void LimitSeries(const Level& level, Rows& rows) {
    const Statement& statement = *level.select.statement;
    if (statement.series_limit == 0 && statement.series_offset == 0) return;
    rows.Regroup(false);
    rows.Add(op::Limit{statement.series_offset, statement.series_limit, op::Limit::Of::kKeys});
    rows.Regroup(level.descending);
  }

  // A fill also applies to the values that a row lacks for any other reason than an empty bucket.
  static void FillValues(const Level& level, Rows& rows) {
    if (level.fill == op::Fill::With::kPrevious) rows.Add(op::Carry{});
    for (Value& value : rows.values) {
      const std::optional<Word> word = level.FillWord(value.expr.type);
      if (word && !value.loose && !value.expr.is_time)
        value.expr = Apply("coalesce", {value.expr, Expr::Constant(value.expr.type, *word)});
    }
  }

  absl::Status ComputeColumns(const Level& level, const Ingredients& parts, Rows& rows) const {
    const ResolvedSelect& select = level.select;
    const std::vector<Value> known = std::exchange(rows.values, {});
    ValueScope scope{.now = catalog_.now()};
    scope.bind_call = [&](const Syntax& call) { return known[parts.places.at(Spell(call))]; };
    scope.bind_reference = [&](const Syntax& name) -> Value {
      if (const auto place = parts.places.find(Spell(name)); place != parts.places.end())
        return known[parts.calls.size() + place->second];
      if (name.text == "time") return {{Expr::Kind::kTime, FieldType::kInt64}};
      return {rows.keys[std::distance(level.keys.begin(), level.keys.find(name.text))], true};
    };
    for (const ResolvedSelect::Column& column : select.columns) {
      VARVE_ASSIGN_OR_RETURN(Value value, BindValue(column.value, scope));
      // InfluxQL has no NaN, so a computation that gives one has no value.
      if (value.expr.type == FieldType::kDouble && !IsReference(column.value) && !value.IsMissing())
        value.expr = Apply("unless NaN", {std::move(value.expr)});
      rows.values.push_back(std::move(value));
    }
    scope.strict = true;
    if (select.having) {
      VARVE_ASSIGN_OR_RETURN(Expr condition, BindTest(*select.having, scope));
      rows.Add(op::Filter{std::move(condition)});
    }
    op::Limit limit{select.statement->offset, select.statement->limit};
    op::Sort sort{.limit = limit.Reads()};
    for (const Ordering& ordering : select.order) {
      sort.keys.push_back({static_cast<uint32_t>(rows.values.size()), ordering.descending});
      VARVE_ASSIGN_OR_RETURN(rows.values.emplace_back(), BindValue(ordering.value, scope));
      if (rows.values.back().expr.kind == Expr::Kind::kConstant)
        return absl::InvalidArgumentError("ORDER BY has a constant, which gives no order");
    }
    rows.KeepValues();
    rows.values.resize(select.columns.size());
    if (select.order.empty()) {
      limit.of = op::Limit::Of::kRowsOfEachKey;
    } else {
      rows.Add(std::move(sort));
      rows.ordered_descending.reset();
    }
    if (limit.offset > 0 || limit.count > 0) rows.Add(limit);
    return absl::OkStatus();
  }

  const std::string& measurement_;
  Catalog& catalog_;
  // No table is read outside these times, whatever the transformations of subqueries could use.
  TimeRange readable_;
  size_t scans_ = 0;
};

}  // namespace

absl::StatusOr<QueryPlan> PlanSelect(const ResolvedSelect& select, const std::string& measurement,
                                     Catalog& catalog) {
  std::set<std::string> keys;
  VARVE_ASSIGN_OR_RETURN(Rows rows, SelectPlanner(measurement, catalog).Plan(select, {}, keys));
  return std::move(rows).Finish();
}

}  // namespace varve::influxql

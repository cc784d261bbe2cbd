#include "query/planner/planner.h"

#include <algorithm>

#include "common/base/status.h"
#include "query/expressions/evaluate.h"
#include "query/planner/aggregation.h"
#include "query/planner/columns.h"
#include "query/planner/device_choice.h"
#include "query/planner/function_names.h"

namespace varve {
namespace {

constexpr size_t kMaxSelects = 8;

bool UsesColumn(const Expr& expr) {
  return expr.kind == Expr::Kind::kColumn || expr.kind == Expr::Kind::kTest ||
         std::ranges::any_of(expr.args, UsesColumn);
}

// Whether it has a value in a row that has none of its fields, as "a IS NULL" does.
bool HasValueWithoutFields(const Expr& expr) {
  const absl::StatusOr<Column> values = Evaluate(expr, {"", "", Block{.times = {0}}}, 0);
  return !values.ok() || !values->empty();
}

// Appends the operators of one query. Not thread-safe.
class SelectPlanner {
 public:
  SelectPlanner(const Question& question, const Select& select, RowSource& source,
                std::vector<Operator>& operators)
      : question_(question), select_(select), source_(source), operators_(operators) {}

  bool is_aggregate() const { return aggregation_.has_value(); }
  // Whether its rows are not by key and then by time.
  bool reorders() const { return select_.descending || !select_.order.empty(); }

  absl::StatusOr<RowLayout> Run() {
    VARVE_ASSIGN_OR_RETURN(const std::vector<Selection> columns, ListColumns(select_, source_));
    VARVE_RETURN_IF_ERROR(BeginAggregate(columns));
    VARVE_RETURN_IF_ERROR(BindColumns(columns));
    VARVE_RETURN_IF_ERROR(BindHavingAndOrder());
    VARVE_RETURN_IF_ERROR(CheckWhole());
    if (source_.is_table() && !as_sql_ && NeedsAllFields()) source_.ReadAllFields();
    VARVE_RETURN_IF_ERROR(AddFilter());
    if (as_sql_) source_.FindEveryRow();
    AddOperators();
    return std::move(layout_);
  }

 private:
  // Where the result's columns are computed.
  ComputedColumns& computed() { return is_aggregate() ? after_ : before_; }

  absl::Status BeginAggregate(std::span<const Selection> columns) {
    layout_ = source_.layout();
    layout_.columns.clear();
    if (!select_.grouped && !std::ranges::any_of(columns, HasAggregate, &Selection::value))
      return absl::OkStatus();
    of_rows_.place =
        source_.is_table()
            ? "another aggregate; an outer query can aggregate it"
            : "another aggregate; name the inner query's column with AS, and use that name";
    VARVE_ASSIGN_OR_RETURN(
        layout_, aggregation_.emplace(question_, select_, source_, of_rows_, before_).Begin());
    of_result_.bind_aggregate = [this](const Syntax& call) {
      absl::StatusOr<Expr> result = aggregation_->BindCall(call);
      layout_.has_time |=
          aggregation_->rows() == AggregateFunction::Rows::kPoints && source_.layout().has_time;
      return result;
    };
    of_result_.steps = &after_;
    return absl::OkStatus();
  }

  absl::StatusOr<Expr> BindResultName(const Syntax& name) {
    std::vector<std::string> known = layout_.keys;
    for (size_t i = 0;
         columns_are_known_ && name.kind == Syntax::Kind::kName && i < layout_.columns.size();
         ++i) {
      const auto& [field, is_time] = layout_.columns[i];
      if (known.emplace_back(field.name) == name.text)
        return Expr::ColumnAt(keep_.columns[i], field.type, is_time);
    }
    if (!is_aggregate()) return source_.BindName(name);
    VARVE_ASSIGN_OR_RETURN(std::optional<Expr> other, source_.BindKeyOrTime(name, layout_));
    if (other) return *std::move(other);
    if (!source_.TypeOf(name.text)) return source_.UnknownField(name.text, known);
    return absl::InvalidArgumentError(fmt::format(
        "the query is an aggregate, so field {} must be inside a function such as avg or last",
        Quoted(name.text)));
  }

  void AddColumn(const std::string& name, Expr value) {
    value = computed().ColumnOf(std::move(value));
    keep_.columns.push_back(value.index);
    layout_.columns.push_back({{name, value.type}, value.is_time});
  }

  absl::Status BindColumns(std::span<const Selection> columns) {
    for (const Selection& column : columns) {
      VARVE_ASSIGN_OR_RETURN(Expr value, Bind(column.value, of_result_));
      AddColumn(column.name, std::move(value));
    }
    // The points of top and bottom say whose they are, unless their group does.
    const std::vector<std::string>& owners = source_.layout().keys;
    if (is_aggregate() && aggregation_->rows() == AggregateFunction::Rows::kPoints &&
        owners.size() == 1 && std::ranges::count(layout_.keys, owners.front()) == 0 &&
        std::ranges::count(columns, owners.front(), &Selection::name) == 0) {
      AddColumn(owners.front(), Expr::ColumnAt(1, FieldType::kText));
    }
    columns_are_known_ = true;
    if (!as_sql_ && (!is_aggregate() || (after_.has_steps() && !select_.fill)))
      keep_.required = keep_.columns.size();
    return absl::OkStatus();
  }

  absl::Status BindHavingAndOrder() {
    if (select_.having) {
      if (!is_aggregate())
        return absl::InvalidArgumentError(
            "only an aggregate takes `having`; raw rows are chosen with a filter");
      of_result_.place = "`having`";
      VARVE_ASSIGN_OR_RETURN(having_, BindCondition(*select_.having, of_result_));
    }
    of_result_.place = "the order of a query whose columns have no aggregate";
    for (const Ordering& ordering : select_.order) {
      VARVE_ASSIGN_OR_RETURN(Expr value, Bind(ordering.value, of_result_));
      if (value.kind == Expr::Kind::kConstant) {
        return absl::InvalidArgumentError(
            fmt::format("{} is a constant, which gives no order; name a column",
                        Quoted(Spell(ordering.value))));
      }
      const uint32_t column = computed().ColumnOf(std::move(value)).index;
      const auto place =
          static_cast<uint32_t>(std::ranges::find(keep_.columns, column) - keep_.columns.begin());
      if (place == keep_.columns.size()) keep_.columns.push_back(column);
      sort_.keys.push_back({place, ordering.descending != select_.descending});
    }
    return absl::OkStatus();
  }

  absl::Status CheckWhole() {
    if (select_.limit_per_key > 0 && (is_aggregate() || before_.has_steps() || !source_.is_table()))
      return absl::InvalidArgumentError(
          "limit_per_device is for a table's raw rows, without aggregates or steps");
    if (is_aggregate() && aggregation_->calls() == 0 && select_.functions.empty()) {
      return absl::InvalidArgumentError(
          "a query with groups or buckets needs an aggregate, such as avg(x)");
    }
    if ((before_.has_steps() && !source_.layout().has_time) ||
        (after_.has_steps() && !layout_.has_time)) {
      return absl::InvalidArgumentError(
          "a step over an aggregate goes from bucket to bucket; give the buckets' width");
    }
    if (source_.is_table() && source_.scan().kind == ScanKind::kLast &&
        (is_aggregate() || !std::ranges::all_of(select_.columns, [](const Selection& column) {
           return column.value.kind != Syntax::Kind::kCall;
         }))) {
      return absl::InvalidArgumentError(
          "the last values of fields have different times, so nothing is computed from them; "
          "select last(x) instead");
    }
    return absl::OkStatus();
  }

  // A scan gives only the rows that have one of its fields. A raw column that uses no field, such
  // as a tag, only goes along with the others.
  bool NeedsAllFields() {
    return source_.scan().fields.empty() ||
           std::ranges::any_of(before_.operators, [this](const Operator& each) {
             const auto* const compute = std::get_if<op::Compute>(&each);
             return compute != nullptr && (is_aggregate() || UsesColumn(compute->expr)) &&
                    HasValueWithoutFields(compute->expr);
           });
  }

  absl::Status AddFilter() {
    source_.BeginFilter();
    std::vector<Expr> conditions;
    for (const Syntax& filter : select_.filters) {
      VARVE_ASSIGN_OR_RETURN(conditions.emplace_back(),
                             BindCondition(filter, {.place = "a filter",
                                                    .bind_name = of_rows_.bind_name,
                                                    .present = question_.present}));
    }
    std::optional<Expr> all = Expr::AllOf(std::move(conditions));
    if (source_.is_table()) {
      source_.scan().filter = std::move(all);
    } else if (all) {
      operators_.emplace_back(op::Filter{*std::move(all)});
    }
    return absl::OkStatus();
  }

  // Whether `keep_` would leave the rows as they are.
  bool KeepsAll() {
    for (uint32_t i = 0; i < keep_.columns.size(); ++i) {
      if (keep_.columns[i] != i) return false;
    }
    if (!computed().operators.empty()) return false;
    const size_t shown = as_sql_ ? keep_.columns.size() : keep_.required;
    return is_aggregate() || (source_.is_table() && shown == source_.scan().fields.size());
  }

  // A device's last row consists of those of its fields' last points that are the newest, and nodes
  // find these without reading any block.
  void ScanOnlyLastPoints() {
    Scan& scan = source_.scan();
    scan.kind = ScanKind::kLast;
    std::ranges::move(std::exchange(scan.other_fields, {}), std::back_inserter(scan.fields));
  }

  void AddOperators() {
    const bool in_time_order = select_.order.empty();
    const bool independent = is_aggregate()
                                 ? aggregation_->HasIndependentBuckets() && !after_.has_steps()
                                 : !before_.has_steps();
    const bool has_one_row = is_aggregate() && select_.buckets.whole() &&
                             aggregation_->rows() == AggregateFunction::Rows::kOne;
    const bool turns =
        select_.descending && (in_time_order || select_.limit_per_key > 0) && !has_one_row;
    const bool scans_backwards = turns && independent && source_.is_table();
    sort_.newest_first = turns && !scans_backwards;
    sort_.limit = select_.limit.Reads();
    source_.scan().backwards |= scans_backwards;
    if (as_sql_ && scans_backwards && select_.limit_per_key == 1 && !source_.scan().filter)
      ScanOnlyLastPoints();

    operators_.insert(operators_.end(), before_.operators.begin(), before_.operators.end());
    if (is_aggregate()) {
      const bool stops_early =
          independent && in_time_order && !having_ && !sort_.newest_first && !has_one_row;
      aggregation_->Finish(stops_early ? sort_.limit : 0, scans_backwards, operators_);
    }
    operators_.insert(operators_.end(), after_.operators.begin(), after_.operators.end());
    if (having_) operators_.emplace_back(op::Filter{*std::move(having_)});
    if (!KeepsAll()) operators_.emplace_back(std::move(keep_));
    if (scans_backwards && !is_aggregate()) operators_.emplace_back(op::Flip{});
    if (select_.limit_per_key > 0)
      operators_.emplace_back(op::Limit{0, select_.limit_per_key, op::Limit::Of::kRowsOfEachKey});
    if (!in_time_order || sort_.newest_first) operators_.emplace_back(std::move(sort_));
    if (select_.limit.offset > 0 || select_.limit.count > 0) operators_.emplace_back(select_.limit);
  }

  const Question& question_;
  const Select& select_;
  RowSource& source_;
  std::vector<Operator>& operators_;
  const bool as_sql_ = source_.is_table() && question_.sql_fields.has_value();

  // What is computed before the aggregate, or without one, and what is computed after it.
  ComputedColumns before_;
  ComputedColumns after_;
  BindScope of_rows_{.bind_name = [this](const Syntax& name) { return source_.BindName(name); },
                     .steps = &before_,
                     .present = question_.present};
  BindScope of_result_{.bind_name = [this](const Syntax& name) { return BindResultName(name); },
                       .steps = &before_,
                       .present = question_.present};
  std::optional<Aggregation> aggregation_;

  RowLayout layout_;
  // Whether names may be those of the result's columns.
  bool columns_are_known_ = false;
  // The result's columns, and then those that only order it.
  op::Keep keep_;
  std::optional<Expr> having_;
  op::Sort sort_;
};

}  // namespace

absl::StatusOr<PlannedQuery> PlanQuestion(const Question& question, const TableSchema& schema) {
  if (question.selects.size() > kMaxSelects) {
    return absl::InvalidArgumentError(fmt::format("{} queries are nested, over the limit of {}",
                                                  question.selects.size(), kMaxSelects));
  }
  PlannedQuery planned{.plan = {{question.scan}}};
  RowSource source(schema, planned);
  source.scan().range.min = std::max(question.scan.range.min, question.retained_from);
  VARVE_RETURN_IF_ERROR(ChooseDevices(question.where, source.scan(), planned.tags));
  if (question.sql_fields) VARVE_RETURN_IF_ERROR(source.Declare(*question.sql_fields));
  std::vector<Operator> operators;
  for (const Select& select : question.selects) {
    SelectPlanner planner(question, select, source, operators);
    VARVE_ASSIGN_OR_RETURN(planned.layout, planner.Run());
    planned.aggregates |= planner.is_aggregate();
    planned.max_rows = planner.is_aggregate() ? question.max_groups : UINT64_MAX;
    if (&select == &question.selects.back()) break;
    source.Advance(planned.layout);
    // Every operator takes its rows by key and then by time.
    if (planner.reorders()) operators.emplace_back(op::Sort{});
  }
  planned.include_tags = question.scan.include_tags && planned.layout.has_tags;
  planned.plan = Cut(std::move(source.scan()), std::move(operators));
  return planned;
}

}  // namespace varve

// SELECT, with or without INTO, and EXPLAIN.

#include "absl/time/time.h"
#include "common/base/status.h"
#include "common/base/time_zone.h"
#include "coordinator/influxql/into_writer.h"
#include "coordinator/influxql/session.h"
#include "fmt/format.h"
#include "query/influxql_planner/select_planner.h"
#include "query/plan/explain.h"

namespace varve::influxql {
namespace {

bool MayReadSeveral(const Statement& statement) {
  const Statement::Source& first = statement.sources.front();
  return statement.sources.size() > 1 || first.measurement.is_regex ||
         std::ranges::any_of(first.subquery, MayReadSeveral);
}

absl::StatusOr<AnswerShape> ShapeOf(const ResolvedSelect& select) {
  AnswerShape shape{.time_name = select.time_name,
                    .tags = {select.dimensions.begin(), select.dimensions.end()},
                    .names_differ = MayReadSeveral(*select.statement)};
  for (const ResolvedSelect::Column& column : select.columns)
    shape.columns.push_back({{column.name, column.typed.expr.type}, column.typed.expr.is_time});
  if (!select.statement->zone.empty()) {
    VARVE_ASSIGN_OR_RETURN(shape.zone, ParseZone(select.statement->zone));
  }
  return shape;
}

// Gives `use` the plan of each measurement, in the order of the result. One plan is held at a time.
absl::Status ForEachPlan(
    Session& session, const ResolvedSelect& select,
    const std::function<absl::Status(const std::string& measurement, const QueryPlan&)>& use) {
  std::vector<std::string> names(select.measurements.begin(), select.measurements.end());
  if (select.descending.value_or(false)) std::ranges::reverse(names);
  if (select.columns.empty()) names.clear();
  for (const std::string& name : names) {
    VARVE_ASSIGN_OR_RETURN(const QueryPlan plan, PlanSelect(select, name, session));
    VARVE_RETURN_IF_ERROR(use(name, plan));
  }
  return absl::OkStatus();
}

absl::Status SendRows(Session& session, const ResolvedSelect& select, Answer& answer) {
  VARVE_ASSIGN_OR_RETURN(AnswerShape shape, ShapeOf(select));
  answer.SetShape(std::move(shape));
  return ForEachPlan(session, select, [&](const std::string& name, const QueryPlan& plan) {
    return session.runner.ForEach(plan, [&](const ResultPiece& piece) -> absl::StatusOr<bool> {
      VARVE_RETURN_IF_ERROR(answer.Add(name, piece.key, piece.rows));
      return true;
    });
  });
}

absl::Status WriteRows(Session& session, const ResolvedSelect& select) {
  const MeasurementName& target = *select.statement->into;
  VARVE_ASSIGN_OR_RETURN(std::string home, session.HomeToWrite(target));
  if (!target.name.empty())
    VARVE_RETURN_IF_ERROR(CheckName("table name", target.name, session.coordinator.limits));
  IntoWriter writer(session.coordinator, select, std::move(home));
  absl::Status status = SendRows(session, select, writer);
  if (status.ok()) status = writer.Finish();
  if (!status.ok() && writer.written() > 0) {
    // An aborted statement would be run again, and might read what it has written.
    if (absl::IsAborted(status)) status = absl::UnavailableError(status.message());
    return Annotate(status, fmt::format("INTO stopped after {} rows", writer.written()));
  }
  VARVE_RETURN_IF_ERROR(status);

  AnswerShape shape = ShapeOfListing({{"written", FieldType::kInt64}});
  shape.time_name = "time";
  session.answer.SetShape(std::move(shape));
  Block count;
  AddRow({writer.written()}, count);
  return session.answer.Add("result", "", count);
}

// With ANALYZE it also runs each plan, but writes nothing.
absl::Status ExplainPlans(Session& session, const ResolvedSelect& select, bool analyzes) {
  session.answer.SetShape(ShapeOfListing({{analyzes ? "EXPLAIN ANALYZE" : "QUERY PLAN"}}));
  VARVE_RETURN_IF_ERROR(session.answer.Add("", "", {}));
  return ForEachPlan(session, select, [&](const std::string& name, const QueryPlan& plan) {
    Block lines;
    AddRow({"measurement " + Quoted(name)}, lines);
    for (const std::string& line : Explain(plan)) AddRow({"  " + line}, lines);
    if (analyzes) {
      const Duration start = SystemClock().Elapsed();
      uint64_t rows = 0;
      VARVE_RETURN_IF_ERROR(session.runner.ForEach(plan, [&](const ResultPiece& piece) {
        rows += piece.rows.size();
        return true;
      }));
      const absl::Duration took = absl::FromChrono(SystemClock().Elapsed() - start);
      AddRow({fmt::format("  gave {} row{} in {}", rows, rows == 1 ? "" : "s",
                          absl::FormatDuration(took))},
             lines);
    }
    return session.answer.Add("", "", lines);
  });
}

// InfluxDB answers a mistyped name with empty cells or no rows, and says nothing.
void HintAtUnknownNames(const Syntax& syntax, bool in_call, const ResolvedSelect& select,
                        Answer& answer) {
  if (in_call && syntax.kind == Syntax::Kind::kName && select.subqueries.empty() &&
      select.TypeOf(syntax).loose) {
    answer.Hint(fmt::format("there is no field {}", Quoted(syntax.text)));
  }
  // Later arguments may be tags, except in arithmetic.
  const bool is_arithmetic = syntax.text.size() == 1 && syntax.text.find_first_of("+-*/%") == 0;
  for (size_t i = 0; i < syntax.args.size() && (i == 0 || is_arithmetic); ++i)
    HintAtUnknownNames(syntax.args[i], true, select, answer);
}

}  // namespace

absl::Status RunSelect(Session& session, const Statement& statement) {
  VARVE_ASSIGN_OR_RETURN(const ResolvedSelect select, Resolve(statement, session));
  for (size_t i = 0; !select.tables.empty() && i < select.columns.size(); ++i)
    HintAtUnknownNames(select.columns[i].value, false, select, session.answer);
  if (statement.kind != Statement::Kind::kSelect)
    return ExplainPlans(session, select, statement.kind == Statement::Kind::kExplainAnalyze);
  return statement.into ? WriteRows(session, select) : SendRows(session, select, session.answer);
}

}  // namespace varve::influxql

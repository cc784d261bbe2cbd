#include "tests/fuzz/influxql.h"

#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "query/influxql/statement_parser.h"
#include "query/influxql_planner/select_planner.h"
#include "query/influxql_planner/table_rows.h"
#include "query/operators/operators.h"
#include "query/operators/spilled_pieces.h"
#include "query/plan/explain.h"
#include "query/plan/fragment_codec.h"

namespace varve {
namespace {

// Every source is the same two tables. They have the fields that the seeds name most, each with
// another type in the second table.
class SmallCatalog final : public influxql::Catalog {
 public:
  absl::StatusOr<std::vector<influxql::Table>> FindTables(const MeasurementName& source) override {
    std::vector<influxql::Table> tables;
    for (size_t shift = 0; shift < (source.is_regex ? 2 : 1); ++shift) {
      auto schema = std::make_shared<TableSchema>();
      size_t code = shift;
      for (const char* name :
           {"b", "gear", "i", "flow", "f", "s", "running", "total", "rpm", "v", "temp", "state"}) {
        schema->Add({name, static_cast<FieldType>(code++ % 6)});
      }
      tables.push_back({"db", "m", std::move(schema)});
    }
    return tables;
  }
  absl::StatusOr<std::vector<std::string>> KeysOf(const Fragment& fragment) override {
    if (fragment.Partial() == nullptr) return std::vector<std::string>();
    return std::vector<std::string>{"k", "site"};
  }
  int64_t now() const override { return 100 * kSecond; }
  uint64_t max_groups() const override { return 200; }
};

// Two devices, in whose rows every third value is missing.
StreamPtr SampleRows(const Scan& scan, SpillSpace& spill) {
  auto rows = std::make_unique<PieceQueue>(std::span<const AggregateCall>(), spill);
  for (const char* device : {"k=a,site=north", "k=b"}) {
    ResultPiece piece{device, device};
    for (uint32_t row = 0; row < 6; ++row) {
      const int64_t time = row * 15 * kSecond;
      if (!scan.range.Contains({time, time})) continue;
      for (uint32_t i = 0; i < scan.fields.size(); ++i) {
        if ((row + i) % 3 == 0) continue;
        Column& column = piece.rows.ColumnFor(i, scan.fields[i].type);
        const Word word = column.type == FieldType::kText ? column.StoreText(device + row % 3)
                          : column.type == FieldType::kBoolean
                              ? row % 2
                              : *ConvertExactly(row % 4, FieldType::kInt64, column.type);
        column.Add(piece.rows.size(), word);
      }
      piece.rows.times.push_back(time);
    }
    VARVE_CHECK(rows->Add(piece).ok());
  }
  return rows;
}

absl::StatusOr<StreamPtr> RunPlan(const QueryPlan& plan, const Workspace& workspace) {
  StreamPtr rows;
  if (plan.from == QueryPlan::From::kFragment) {
    VARVE_CHECK(DecodeFragment(EncodeFragment(plan.fragment)).ok());
    VARVE_ASSIGN_OR_RETURN(
        rows, RunOperators(plan.fragment.operators, SampleRows(plan.fragment.scan, workspace.spill),
                           workspace));
    if (const op::Aggregate* const partial = plan.fragment.Partial())
      rows = FinishAggregate(*partial, std::move(rows), workspace);
  } else {
    std::vector<StreamPtr> inputs;
    for (const QueryPlan& input : plan.inputs) {
      VARVE_ASSIGN_OR_RETURN(inputs.emplace_back(), RunPlan(input, workspace));
    }
    rows = CombineInputs(plan, std::move(inputs));
  }
  return RunOperators(plan.rest, std::move(rows), workspace);
}

absl::Status TryStatement(const Statement& statement) {
  static Metrics metrics;
  static SpillSpace spill({}, metrics);
  SmallCatalog catalog;
  if (statement.kind > Statement::Kind::kExplainAnalyze) {
    VARVE_ASSIGN_OR_RETURN(const auto where, influxql::SplitOffTimes(statement.where, {}));
    return ListDevices(catalog.FindTables({})->front(), where, catalog).status();
  }
  VARVE_ASSIGN_OR_RETURN(const influxql::ResolvedSelect select, Resolve(statement, catalog));
  if (select.columns.empty()) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const QueryPlan plan, PlanSelect(select, "m", catalog));
  VARVE_CHECK(!Explain(plan).empty());
  VARVE_ASSIGN_OR_RETURN(const StreamPtr result, RunPlan(plan, {spill, 1 << 20}));
  return ForEachPiece(*result, [&](const ResultPiece& piece) {
    // Clients are told the columns' types before any row is read.
    for (const Column& column : piece.rows.columns) {
      VARVE_CHECK(column.field >= select.columns.size() ||
                  column.type == select.columns[column.field].typed.expr.type);
    }
    return absl::OkStatus();
  });
}

}  // namespace

void FuzzInfluxQl(const std::string& bytes) {
  const std::string_view text = bytes.c_str();
  const auto statements = ParseStatements(
      text, std::string_view(bytes).substr(std::min(text.size() + 1, bytes.size())));
  for (size_t i = 0; statements.ok() && i < statements->size(); ++i)
    TryStatement((*statements)[i]).IgnoreError();
}

}  // namespace varve

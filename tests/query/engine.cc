#include "tests/query/engine.h"

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "query/expressions/evaluate.h"
#include "query/language/parser.h"
#include "query/operators/operators.h"
#include "query/operators/piece_codec.h"
#include "query/plan/fragment_codec.h"

namespace varve::test {
namespace {

absl::StatusOr<Select> SelectOf(const Asked& asked) {
  Select select{.grouped = asked.every > 0 || !asked.by.empty(),
                .buckets = {.every = asked.every * kSecond, .as_sql = asked.as_sql},
                .fill = asked.fill,
                .fill_number = asked.fill_number,
                .descending = asked.desc,
                .limit = asked.limit,
                .limit_per_key = asked.per_device};
  for (const std::string& key : asked.by) select.keys.push_back({Syntax::Kind::kName, key});
  VARVE_ASSIGN_OR_RETURN(select.columns, ParseSelections(asked.select));
  if (!asked.filter.empty()) {
    VARVE_ASSIGN_OR_RETURN(select.filters.emplace_back(), ParseExpression(asked.filter));
  }
  if (!asked.having.empty()) {
    VARVE_ASSIGN_OR_RETURN(select.having, ParseExpression(asked.having));
  }
  if (!asked.order.empty()) {
    VARVE_ASSIGN_OR_RETURN(select.order, ParseOrderings(asked.order));
  }
  return select;
}

std::string CellText(const RowLayout::Column& planned, const Column* column, size_t row) {
  const size_t i = column == nullptr ? 0 : column->CountBefore(row);
  if (column == nullptr || i == column->size() || column->RowOf(i) != row) return "-";
  if (column->type == FieldType::kText) return std::string(column->TextAt(i));
  if (IsFloating(column->type))
    return fmt::format("{:.10g}", ToReal(column->type, column->words[i]));
  return std::to_string(AsInteger(column->words[i]) / (planned.is_time ? kSecond : 1));
}

}  // namespace

Engine::Engine(uint64_t state_bytes) {
  store.options.spill.state_bytes = state_bytes;
  VARVE_CHECK(store.Open().ok());
}

void Engine::Write(const std::string& device, const std::string& field, const std::string& points) {
  TableBatch table{"one"};
  table.batch.devices.Add(device, device);
  const FieldType type = std::ranges::find(EveryTypeOfField(), field, &Field::name)->type;
  Column& column = table.batch.columns[table.batch.AddField(field, type)];
  for (const absl::string_view point : absl::StrSplit(points, ' ')) {
    const std::pair<std::string, std::string> parts = absl::StrSplit(point, ':');
    const uint32_t row = table.batch.AddRow(0, std::stoll(parts.first) * kSecond);
    if (type == FieldType::kText) {
      column.AddText(row, parts.second);
    } else if (IsFloating(type)) {
      column.Add(row, type == FieldType::kFloat ? ToWord(std::stof(parts.second))
                                                : ToWord(std::stod(parts.second)));
    } else {
      column.Add(row, ToWord(int64_t{std::stoll(parts.second)}));
    }
  }
  VARVE_CHECK(store.Write(table).ok());
}

absl::StatusOr<PlannedQuery> Engine::Plan(const std::vector<Asked>& queries) {
  const Asked& first = queries.front();
  Question question{.scan = {.database = std::string(kDefaultDatabase), .table = "one"},
                    .present = {1000 * kSecond}};
  if (first.range != TimeRange())
    question.scan.range = {first.range.min * kSecond, first.range.max * kSecond};
  if (first.as_sql) question.sql_fields.emplace();
  if (!first.where.empty()) {
    VARVE_ASSIGN_OR_RETURN(question.where.emplace_back(), ParseDeviceCondition(first.where));
  }
  for (const Asked& asked : queries) {
    VARVE_ASSIGN_OR_RETURN(question.selects.emplace_back(), SelectOf(asked));
  }
  TableSchema schema;
  for (const Field& field : EveryTypeOfField()) schema.Add(field);
  return PlanQuestion(question, schema);
}

std::string Engine::Ask(const Asked& query, const std::optional<Asked>& outer) {
  const absl::StatusOr<PlannedQuery> planned =
      Plan(outer ? std::vector{query, *outer} : std::vector{query});
  const absl::StatusOr<std::string> rows = planned.ok() ? Run(*planned) : planned.status();
  return rows.value_or(std::string(MessageOf(rows.status())));
}

absl::StatusOr<std::string> Engine::Run(const PlannedQuery& planned) {
  Metrics metrics;
  SpillSpace spill({}, metrics);
  const Workspace workspace{
      spill, store.options.spill.state_bytes > 0 ? store.options.spill.state_bytes : 1 << 20};
  VARVE_ASSIGN_OR_RETURN(const Fragment fragment,
                         DecodeFragment(EncodeFragment(planned.plan.fragment)));
  VARVE_ASSIGN_OR_RETURN(const StreamPtr on_node, store->Query(fragment, store->Shards()));
  std::string sent;
  const auto send = [&](ResultPiece& piece) { return EncodePiece(piece, sent, absl::OkStatus); };
  VARVE_RETURN_IF_ERROR(ForEachPiece(*on_node, send));

  const std::span<const AggregateCall> calls = fragment.PartialCalls();
  StreamPtr result = DecodePieces({calls.begin(), calls.end()}, spill, [&](std::string& chunk) {
    return !(chunk = std::exchange(sent, {})).empty();
  });
  if (fragment.Partial() != nullptr)
    result = FinishAggregate(*fragment.Partial(), std::move(result), workspace);
  VARVE_ASSIGN_OR_RETURN(result, RunOperators(planned.plan.rest, std::move(result), workspace));
  std::string text;
  const auto show = [&, &layout = planned.layout](const ResultPiece& piece) {
    for (size_t row = 0; row < piece.rows.size(); ++row) {
      std::string line = absl::StrReplaceAll(piece.key, {{std::string(1, '\0'), "|"}});
      if (layout.has_time) line += fmt::format("@{}", piece.rows.times[row] / kSecond);
      for (uint32_t i = 0; i < layout.columns.size(); ++i) {
        line += (line.empty() ? "" : " ") +
                CellText(layout.columns[i], FindColumn(piece.rows, i, layout.columns[i].field.type),
                         row);
      }
      text += (text.empty() ? "" : "; ") + line;
    }
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(ForEachPiece(*result, show));
  return text;
}

}  // namespace varve::test

#include "query/released/translation.h"

#include <algorithm>

#include "common/base/status.h"
#include "query/functions/state_column.h"
#include "query/operators/operators.h"

namespace varve {
namespace {

// That release sends every statistic, whichever function the client asked for.
struct SummaryState {
  Summary summary;

  void Update(const Points& points, StateContext& context) {
    Absorb(Summary::Of(points.times, points.column, points.begin, points.end), context);
  }
  void Absorb(const Summary& other, StateContext& context) { summary.Merge(context.type, other); }
  void Merge(SummaryState& other, StateContext& context) { Absorb(other.summary, context); }
  static absl::Status Finish(Output& /*out*/, StateContext& /*context*/) {
    return absl::OkStatus();
  }
  auto Members() {
    Summary& s = summary;
    return std::tie(s.count, s.first_time, s.last_time, s.first, s.last, s.min, s.max, s.real_sum,
                    s.has_nan, s.texts, s.integer_sum);
  }
  size_t HeapBytes() const { return summary.Bytes() - sizeof(Summary); }
};

constexpr AggregateFunction kSummarize{"summary", Takes::kAnything, Gives::kInputType,
                                       NewStatesOf<SummaryState>, true};

constexpr std::pair<QueryKind, ScanKind> kScanKinds[] = {{QueryKind::kRaw, ScanKind::kRows},
                                                         {QueryKind::kAggregate, ScanKind::kRows},
                                                         {QueryKind::kLast, ScanKind::kLast},
                                                         {QueryKind::kDevices, ScanKind::kDevices},
                                                         {QueryKind::kSimilar, ScanKind::kSimilar}};

// Copies the members that the two have in common.
template <typename To, typename From>
To WithCommonMembers(const From& from) {
  return {.database = from.database,
          .table = from.table,
          .devices = from.devices,
          .fields = from.fields,
          .range = from.range,
          .include_tags = from.include_tags,
          .token = from.token,
          .retention_token = from.retention_token,
          .skip_stale_markers = from.skip_stale_markers,
          .shape = from.shape};
}

void NegateTimes(Block& rows) {
  for (int64_t& time : rows.times) time = -time;
}

// Changes each piece of another stream, and drops those for which `translate` returns false.
class TranslatedStream final : public ResultStream {
 public:
  TranslatedStream(StreamPtr input, std::function<absl::StatusOr<bool>(ResultPiece&)> translate)
      : input_(std::move(input)), translate_(std::move(translate)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    while (true) {
      VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(piece));
      if (!more) return false;
      VARVE_ASSIGN_OR_RETURN(const bool keep, translate_(piece));
      if (keep) return true;
    }
  }

 private:
  const StreamPtr input_;
  const std::function<absl::StatusOr<bool>(ResultPiece&)> translate_;
};

bool AddConditions(const Expr& filter, QuerySpec& spec) {
  if (filter.IsCallOf("and"))
    return std::ranges::all_of(filter.args,
                               [&](const Expr& arg) { return AddConditions(arg, spec); });
  spec.filter.push_back(filter.test);
  return filter.kind == Expr::Kind::kTest && spec.filter.size() <= kMaxConditions;
}

bool AddAggregate(const op::Aggregate& aggregate, QuerySpec& spec) {
  if (aggregate.buckets.offset) return false;
  spec.kind = QueryKind::kAggregate;
  spec.buckets = aggregate.buckets;
  spec.descending = aggregate.descending;
  spec.limit = aggregate.limit;
  spec.max_groups = aggregate.max_groups;
  if (aggregate.by_key) spec.grouping = Grouping::kDevice;
  if (aggregate.keys.empty()) return true;
  spec.grouping = Grouping::kTag;
  spec.group_tag = aggregate.keys.front().text;
  return aggregate.keys.size() == 1 && aggregate.keys.front().kind == Expr::Kind::kTag;
}

absl::Status MakeStates(const op::Aggregate& aggregate, size_t fields, SpillSpace& spill,
                        ResultPiece& piece) {
  const std::vector<Summary> summaries = std::exchange(piece.statistics, {});
  if (summaries.size() != piece.rows.size() * fields)
    return absl::InternalError("a node's aggregate lacks its statistics");
  for (const AggregateCall& call : aggregate.calls) {
    States& states = *piece.states.emplace_back(call.NewStates(spill));
    states.Resize(piece.rows.size());
    for (uint32_t row = 0; row < piece.rows.size(); ++row) {
      const Summary& summary = summaries[row * fields + call.input];
      if (summary.count > 0) states.Absorb(row, summary);
    }
  }
  return absl::OkStatus();
}

}  // namespace

Fragment FragmentOf(const QuerySpec& spec) {
  Fragment fragment{WithCommonMembers<Scan>(spec)};
  Scan& scan = fragment.scan;
  scan.kind =
      std::ranges::find(kScanKinds, spec.kind, &std::pair<QueryKind, ScanKind>::first)->second;
  scan.backwards = spec.descending;
  // The released protocol lists devices whatever the range.
  if (spec.kind == QueryKind::kDevices) scan.range = {};
  std::vector<Expr> tests;
  for (const Condition& condition : spec.filter) {
    size_t column = std::ranges::find(scan.fields, condition.field) - scan.fields.begin();
    if (column == scan.fields.size()) {
      column += std::ranges::find(scan.filter_fields, condition.field) - scan.filter_fields.begin();
      if (column == scan.fields.size() + scan.filter_fields.size())
        scan.filter_fields.push_back(condition.field);
    }
    tests.push_back(Expr::Test(column, condition));
  }
  scan.filter = Expr::AllOf(std::move(tests));
  if (spec.kind != QueryKind::kAggregate) {
    if (spec.descending) fragment.operators.emplace_back(op::Flip{});
    if (spec.limit > 0) fragment.operators.emplace_back(op::Limit{0, spec.limit});
    return fragment;
  }
  op::Aggregate aggregate{.buckets = spec.buckets,
                          .by_key = spec.grouping == Grouping::kDevice,
                          .descending = spec.descending,
                          .limit = spec.limit,
                          .max_groups = spec.max_groups,
                          .partial = true};
  if (spec.grouping == Grouping::kTag) aggregate.keys.push_back(Expr::TagOf(spec.group_tag));
  scan.include_tags = spec.include_tags || spec.grouping == Grouping::kTag;
  for (uint32_t i = 0; i < spec.fields.size(); ++i)
    aggregate.calls.push_back({&kSummarize, i, spec.fields[i].type});
  fragment.operators.emplace_back(std::move(aggregate));
  return fragment;
}

StreamPtr ToReleasedResult(const QuerySpec& spec, StreamPtr result) {
  return std::make_unique<TranslatedStream>(
      std::move(result), [kind = spec.kind, descending = spec.descending](ResultPiece& piece) {
        if (piece.rows.empty()) return false;
        if (kind == QueryKind::kDevices) piece.ClearRows();
        if (descending) NegateTimes(piece.rows);
        for (size_t row = 0; row < piece.rows.size(); ++row) {
          for (const auto& states : piece.states) {
            piece.statistics.push_back(
                std::move(static_cast<StateColumn<SummaryState>&>(*states)[row].summary));
          }
        }
        piece.states.clear();
        return true;
      });
}

std::optional<QuerySpec> SpecOf(const Fragment& fragment) {
  const Scan& scan = fragment.scan;
  if (scan.where || scan.id_as_tag || scan.keeps_empty_rows || scan.kind > ScanKind::kSimilar)
    return std::nullopt;
  if (scan.kind == ScanKind::kDevices && scan.range != TimeRange()) return std::nullopt;
  auto spec = WithCommonMembers<QuerySpec>(scan);
  spec.kind =
      std::ranges::find(kScanKinds, scan.kind, &std::pair<QueryKind, ScanKind>::second)->first;
  if (scan.filter && !AddConditions(*scan.filter, spec)) return std::nullopt;
  if (const op::Aggregate* const aggregate = fragment.FromStatistics()) {
    return AddAggregate(*aggregate, spec) ? std::optional(spec) : std::nullopt;
  }
  for (const Operator& each : fragment.operators) {
    if (std::holds_alternative<op::Flip>(each)) {
      spec.descending = true;
    } else if (const auto* const limit = std::get_if<op::Limit>(&each);
               limit != nullptr && limit->of == op::Limit::Of::kRows) {
      spec.limit = limit->Reads();
    } else {
      return std::nullopt;
    }
  }
  return spec;
}

absl::StatusOr<StreamPtr> FromReleasedResult(Fragment fragment, StreamPtr answer,
                                             const Workspace& workspace) {
  const auto kept = std::make_shared<const Fragment>(std::move(fragment));
  const op::Aggregate* const aggregate = kept->FromStatistics();
  const bool negated = aggregate != nullptr
                           ? aggregate->descending
                           : std::ranges::any_of(kept->operators, [](const Operator& each) {
                               return std::holds_alternative<op::Flip>(each);
                             });
  StreamPtr result = std::make_unique<TranslatedStream>(
      std::move(answer),
      [kept, aggregate, negated,
       &spill = workspace.spill](ResultPiece& piece) -> absl::StatusOr<bool> {
        if (kept->scan.kind == ScanKind::kDevices) piece.rows.times = {0};
        if (negated) NegateTimes(piece.rows);
        if (aggregate != nullptr)
          VARVE_RETURN_IF_ERROR(MakeStates(*aggregate, kept->scan.fields.size(), spill, piece));
        return true;
      });
  if (aggregate == nullptr || aggregate->partial) return result;
  VARVE_ASSIGN_OR_RETURN(
      result, RunOperators(std::span(kept->operators).subspan(1),
                           FinishAggregate(*aggregate, std::move(result), workspace), workspace));
  return KeepAlive(kept, std::move(result));
}

}  // namespace varve

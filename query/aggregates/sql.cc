// Aggregates that give PostgreSQL's answers where those of the ordinary ones differ: NaN is greater
// than every number. The exact sums of integers are in totals.cc.

#include <algorithm>

#include "query/functions/state_column.h"

namespace varve {
namespace {

// As RankOf(), but all NaNs rank together after the greatest number.
int64_t SqlRankOf(FieldType type, Word word) {
  return IsNanWord(type, word) ? RankOf(FieldType::kDouble, ToWord(std::nan("")))
                               : RankOf(type, word);
}

struct SqlMax {
  int64_t greatest = INT64_MIN;
  bool any = false;

  void Offer(int64_t rank) {
    greatest = std::max(greatest, rank);
    any = true;
  }
  void Update(const Points& points, StateContext& context) {
    Absorb(Summary::Of(points.times, points.column, points.begin, points.end), context);
  }
  void Absorb(const Summary& summary, StateContext& context) {
    Offer(summary.has_nan ? SqlRankOf(FieldType::kDouble, ToWord(std::nan("")))
                          : RankOf(context.type, summary.max));
  }
  void Merge(SqlMax& other, StateContext& /*context*/) {
    if (other.any) Offer(other.greatest);
  }
  absl::Status Finish(Output& out, StateContext& context) const {
    return any ? out.Add(WordOfRank(context.type, greatest)) : absl::OkStatus();
  }
  auto Members() { return std::tie(greatest, any); }
};

// The parameter is a fraction, because a percentage could round to another rank.
template <bool kInterpolates>
struct SqlPercentile {
  NumberBag bag;

  void Update(const Points& points, StateContext& context) {
    for (const Word word : points.words()) bag.held().push_back(SqlRankOf(context.type, word));
    context.status.Update(bag.SpillIfLarge(context.overflow));
  }
  void Merge(SqlPercentile& other, StateContext& context) {
    context.status.Update(bag.Merge(other.bag, context.overflow));
  }
  absl::Status Finish(Output& out, StateContext& context) {
    if (context.parameter > 1) return absl::InvalidArgumentError("takes a fraction from 0 to 1");
    if (bag.size() == 0) return absl::OkStatus();
    const auto count = static_cast<double>(bag.size());
    const double position = kInterpolates ? context.parameter * (count - 1)
                                          : std::max(std::ceil(context.parameter * count) - 1, 0.0);
    VARVE_ASSIGN_OR_RETURN(const auto ranks, bag.AtRank(static_cast<uint64_t>(position)));
    if (!kInterpolates) return out.Add(WordOfRank(context.type, ranks.first));
    const double low = ToReal(context.type, WordOfRank(context.type, ranks.first));
    const double high = ToReal(context.type, WordOfRank(context.type, ranks.second));
    const double fraction = position - std::floor(position);
    return out.AddReal(fraction == 0 ? low : low + fraction * (high - low));
  }
  static auto Members() { return std::tie(); }
};

const AggregateRegistration kSql{
    {"sql_max", Takes::kNumbers, Gives::kInputType, NewStatesOf<SqlMax>, true},
    {.name = "sql_percentile_cont",
     .new_states = NewStatesOf<SqlPercentile<true>>,
     .keeps_points = true,
     .parameter = AggregateFunction::Parameter::kPercent},
    {.name = "sql_percentile_disc",
     .gives = Gives::kInputType,
     .new_states = NewStatesOf<SqlPercentile<false>>,
     .keeps_points = true,
     .parameter = AggregateFunction::Parameter::kPercent}};

}  // namespace
}  // namespace varve

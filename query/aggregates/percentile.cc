// Exact percentiles. The planner spells median and p95 as calls of this function.

#include "query/functions/state_column.h"

namespace varve {
namespace {

struct Percentile {
  // The ranks of all values but NaN.
  NumberBag bag;

  void Update(const Points& points, StateContext& context) {
    std::vector<int64_t>& ranks = bag.held();
    if (ranks.empty()) ranks.reserve(points.size());
    for (const Word word : points.words()) {
      if (!IsNanWord(context.type, word)) ranks.push_back(RankOf(context.type, word));
    }
    context.status.Update(bag.SpillIfLarge(context.overflow));
  }
  void Merge(Percentile& other, StateContext& context) {
    context.status.Update(bag.Merge(other.bag, context.overflow));
  }
  absl::Status Finish(Output& out, StateContext& context) {
    if (bag.size() == 0) return absl::OkStatus();
    const double position = context.parameter / 100 * static_cast<double>(bag.size() - 1);
    const double fraction = position - std::floor(position);
    VARVE_ASSIGN_OR_RETURN(const auto ranks, bag.AtRank(static_cast<uint64_t>(position)));
    const double low = ToReal(context.type, WordOfRank(context.type, ranks.first));
    const double high = ToReal(context.type, WordOfRank(context.type, ranks.second));
    if (fraction == 0 || low == high) return out.AddReal(low);
    const double width = high - low;
    return out.AddReal(std::isfinite(width) ? low + width * fraction
                                            : low * (1 - fraction) + high * fraction);
  }
  static auto Members() { return std::tie(); }
};

// InfluxQL's percentile, which is one of the values.
struct NearestValue : Percentile {
  absl::Status Finish(Output& out, StateContext& context) {
    const std::optional<uint64_t> rank = NearestRank(bag.size(), context.parameter);
    if (!rank) return absl::OkStatus();
    VARVE_ASSIGN_OR_RETURN(const auto ranks, bag.AtRank(*rank));
    return out.Add(WordOfRank(context.type, ranks.first));
  }
};

const AggregateRegistration kPercentile{{.name = "nearest rank",
                                         .gives = Gives::kInputType,
                                         .new_states = NewStatesOf<NearestValue>,
                                         .keeps_points = true},
                                        {.name = "percentile",
                                         .new_states = NewStatesOf<Percentile>,
                                         .keeps_points = true,
                                         .parameter = AggregateFunction::Parameter::kPercent}};

}  // namespace
}  // namespace varve

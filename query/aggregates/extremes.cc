// min, max and spread, and the times of the first two.

#include <algorithm>

#include "query/functions/state_column.h"

namespace varve {
namespace {

enum class Extreme : uint8_t { kMin, kMax, kSpread };

template <Extreme kWanted>
struct Extremes {
  // Ranks. The least is above the greatest until a value that is not NaN has been seen.
  int64_t least = INT64_MAX;
  int64_t greatest = INT64_MIN;
  bool any = false;

  void Widen(int64_t low, int64_t high) {
    least = std::min(least, low);
    greatest = std::max(greatest, high);
  }
  void Update(const Points& points, StateContext& context) {
    any = true;
    if (context.type == FieldType::kDouble) {
      const RealTotals totals = TotalDoubles(points.words());
      return Widen(totals.min_key, totals.max_key);
    }
    if (context.type != FieldType::kFloat) {
      const IntegerTotals totals = TotalIntegers(points.words());
      return Widen(totals.min, totals.max);
    }
    for (const Word word : points.words()) {
      const int64_t rank = RankOf(FieldType::kFloat, word);
      if (!IsNanWord(FieldType::kFloat, word)) Widen(rank, rank);
    }
  }
  void Absorb(const Summary& summary, StateContext& context) {
    any = true;
    if (IsNanWord(context.type, summary.min)) return;
    Widen(RankOf(context.type, summary.min), RankOf(context.type, summary.max));
  }
  void Merge(Extremes& other, StateContext& /*context*/) {
    any |= other.any;
    Widen(other.least, other.greatest);
  }
  absl::Status Finish(Output& out, StateContext& context) const {
    if (!any) return absl::OkStatus();
    const auto word = [&](int64_t rank) {
      return WordOfRank(context.type, least > greatest ? AsInteger(ToWord(std::nan(""))) : rank);
    };
    if (kWanted != Extreme::kSpread)
      return out.Add(word(kWanted == Extreme::kMin ? least : greatest));
    if (!IsFloating(context.type)) return out.AddInteger(__int128_t{greatest} - least);
    return out.AddReal(ToReal(context.type, word(greatest)) - ToReal(context.type, word(least)));
  }
  auto Members() { return std::tie(least, greatest, any); }
};

template <bool kGreatest>
struct TimeOfExtreme {
  // The point that is least by these three wins. `order` is the value's rank, inverted for a
  // maximum.
  enum class Seen : uint8_t { kNumber, kNan, kNothing };
  Seen seen = Seen::kNothing;
  int64_t order = 0;
  int64_t time = 0;

  void Offer(TimeOfExtreme other) {
    if (other.Members() < Members()) *this = other;
  }
  void Update(const Points& points, StateContext& context) {
    for (size_t i = points.begin; i < points.end; ++i) {
      const Word word = points.column.words[i];
      const int64_t rank = RankOf(context.type, word);
      Offer(IsNanWord(context.type, word)
                ? TimeOfExtreme{Seen::kNan, 0, points.TimeAt(i)}
                : TimeOfExtreme{Seen::kNumber, kGreatest ? ~rank : rank, points.TimeAt(i)});
    }
  }
  void Merge(TimeOfExtreme& other, StateContext& /*context*/) { Offer(other); }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    return seen == Seen::kNothing ? absl::OkStatus() : out.Add(ToWord(time));
  }
  std::tuple<Seen&, int64_t&, int64_t&> Members() { return std::tie(seen, order, time); }
};

const AggregateRegistration kExtremes{
    {"min", Takes::kNumbers, Gives::kInputType, NewStatesOf<Extremes<Extreme::kMin>>, true},
    {"max", Takes::kNumbers, Gives::kInputType, NewStatesOf<Extremes<Extreme::kMax>>, true},
    {"spread", Takes::kNumbers, Gives::kIntegerOrReal, NewStatesOf<Extremes<Extreme::kSpread>>,
     true},
    {"min_time", Takes::kNumbers, Gives::kTime, NewStatesOf<TimeOfExtreme<false>>},
    {"max_time", Takes::kNumbers, Gives::kTime, NewStatesOf<TimeOfExtreme<true>>},
};

}  // namespace
}  // namespace varve

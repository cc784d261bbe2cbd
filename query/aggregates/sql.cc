// Aggregates that give PostgreSQL's answers where those of the ordinary ones differ: NaN is greater
// than every number, and integers add up exactly however large the total is.

#include <algorithm>

#include "fmt/compile.h"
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

// Gives the count and the sum as text, since no field type holds 128 bits.
struct SqlSum {
  uint64_t count = 0;
  __int128_t sum = 0;

  void Update(const Points& points, StateContext& /*context*/) {
    count += points.size();
    sum += TotalIntegers(points.words()).sum;
  }
  void Absorb(const Summary& summary, StateContext& /*context*/) {
    count += summary.count;
    sum += summary.integer_sum;
  }
  void Merge(SqlSum& other, StateContext& /*context*/) {
    count += other.count;
    sum += other.sum;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    if (count == 0) return absl::OkStatus();
    std::array<char, 64> text;
    // Digits of 128 bits take several times as long to find.
    const auto small = static_cast<int64_t>(sum);
    char* const end = small == sum ? fmt::format_to(text.data(), FMT_COMPILE("{} {}"), count, small)
                                   : fmt::format_to(text.data(), FMT_COMPILE("{} {}"), count, sum);
    return out.AddText({text.data(), end});
  }
  auto Members() { return std::tie(count, sum); }
};

// Gives the same, and then the sum of the squares as `carries` * 2^128 + `squares`.
struct SqlSquares {
  SqlSum total;
  uint64_t carries = 0;
  __uint128_t squares = 0;

  void AddSquares(__uint128_t more) { carries += (squares += more) < more ? 1 : 0; }
  void Update(const Points& points, StateContext& context) {
    total.Update(points, context);
    for (const Word word : points.words())
      AddSquares(__int128_t{AsInteger(word)} * AsInteger(word));
  }
  void Merge(SqlSquares& other, StateContext& context) {
    total.Merge(other.total, context);
    carries += other.carries;
    AddSquares(other.squares);
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    if (total.count == 0) return absl::OkStatus();
    return out.AddText(fmt::format("{} {} {} {}", total.count, total.sum, carries, squares));
  }
  auto Members() { return std::tie(total, carries, squares); }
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
    {"sql_sum", Takes::kIntegers, Gives::kText, NewStatesOf<SqlSum>, true},
    {"sql_squares", Takes::kIntegers, Gives::kText, NewStatesOf<SqlSquares>},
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

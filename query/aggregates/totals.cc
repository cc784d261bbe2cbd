// count, sum and avg, and the exact sums from which SQL computes its own.

#include <algorithm>

#include "fmt/compile.h"
#include "query/functions/state_column.h"

namespace varve {
namespace {

struct CountState {
  uint64_t count = 0;

  void Update(const Points& points, StateContext& /*context*/) { count += points.size(); }
  void Absorb(const Summary& summary, StateContext& /*context*/) { count += summary.count; }
  void Merge(CountState& other, StateContext& /*context*/) { count += other.count; }
  absl::Status Finish(Output& out, StateContext& /*context*/) const { return out.Add(count); }
  auto Members() { return std::tie(count); }
};

template <bool kMean>
struct IntegerTotal {
  __int128_t sum = 0;
  uint64_t count = 0;

  void Update(const Points& points, StateContext& /*context*/) {
    sum += TotalIntegers(points.words()).sum;
    count += points.size();
  }
  void Absorb(const Summary& summary, StateContext& /*context*/) {
    sum += summary.integer_sum;
    count += summary.count;
  }
  void Merge(IntegerTotal& other, StateContext& /*context*/) {
    sum += other.sum;
    count += other.count;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    if (count == 0) return absl::OkStatus();
    return kMean ? out.AddReal(static_cast<double>(sum) / static_cast<double>(count))
                 : out.AddInteger(sum);
  }
  auto Members() { return std::tie(sum, count); }
};

// For SQL, in which no sum overflows. Gives the count and the sum as text, since no field type
// holds 128 bits.
struct SqlSum : IntegerTotal<false> {
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    if (count == 0) return absl::OkStatus();
    std::array<char, 64> text;
    // Digits of 128 bits take several times as long to find.
    const auto small = static_cast<int64_t>(sum);
    char* const end = small == sum ? fmt::format_to(text.data(), FMT_COMPILE("{} {}"), count, small)
                                   : fmt::format_to(text.data(), FMT_COMPILE("{} {}"), count, sum);
    return out.AddText({text.data(), end});
  }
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

template <bool kMean>
struct RealTotal {
  RealSum sum;
  uint64_t count = 0;
  // Whether a value was NaN or infinite. If none was, a sum that is not finite has overflowed.
  bool has_special = false;

  void Update(const Points& points, StateContext& context) {
    if (context.type == FieldType::kDouble) {
      sum.Add(TotalDoubles(points.words()).sum);
    } else {
      for (const Word word : points.words()) sum.Add(AsFloat(word));
    }
    count += points.size();
    if (std::isfinite(sum.high) || has_special) return;
    has_special = std::ranges::any_of(
        points.words(), [&](Word word) { return !std::isfinite(ToReal(context.type, word)); });
  }
  void Absorb(const Summary& summary, StateContext& context) {
    sum.Add(summary.real_sum);
    count += summary.count;
    has_special |=
        !std::isfinite(summary.real_sum.Rounded()) && !summary.SumOverflowed(context.type);
  }
  void Merge(RealTotal& other, StateContext& /*context*/) {
    sum.Add(other.sum);
    count += other.count;
    has_special |= other.has_special;
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    if (count == 0) return absl::OkStatus();
    if (!std::isfinite(sum.Rounded()) && !has_special) {
      return absl::OutOfRangeError("overflows DOUBLE; use min and max, or smaller groups");
    }
    return out.AddReal(sum.Rounded() / (kMean ? static_cast<double>(count) : 1));
  }
  auto Members() { return std::tie(sum, count, has_special); }
};

const AggregateRegistration kTotals{
    {"count", Takes::kAnything, Gives::kCount, NewStatesOf<CountState>, true},
    {"sum", Takes::kNumbers, Gives::kIntegerOrReal,
     NewStatesOf<IntegerTotal<false>, RealTotal<false>>, true},
    {"avg", Takes::kNumbers, Gives::kReal, NewStatesOf<IntegerTotal<true>, RealTotal<true>>, true},
    {"mean", Takes::kNumbers, Gives::kReal, NewStatesOf<IntegerTotal<true>, RealTotal<true>>, true},
    {"sql_sum", Takes::kIntegers, Gives::kText, NewStatesOf<SqlSum>, true},
    {"sql_squares", Takes::kIntegers, Gives::kText, NewStatesOf<SqlSquares>},
};

}  // namespace
}  // namespace varve

// first and last, and their times.

#include "query/functions/state_column.h"

namespace varve {
namespace {

// Not a time that can be stored, so it marks a state without points.
constexpr int64_t kNoTime = INT64_MIN;

// `Value` is a Word, a string for TEXT, or a bool that stays false if only the time is wanted.
template <bool kLast, typename Value>
struct EndPoint {
  static constexpr bool kIsText = std::is_same_v<Value, std::string>;
  static constexpr bool kIsWord = std::is_same_v<Value, Word>;

  int64_t time = kNoTime;
  Value value{};

  // Of values that tie on time, the greater is kept.
  void Offer(int64_t at, Word word, std::string_view text, FieldType type) {
    if (time != kNoTime && (kLast ? at < time : at > time)) return;
    const bool ties = std::exchange(time, at) == at;
    if constexpr (kIsText) {
      if (!ties || text > value) value = text;
    } else if constexpr (kIsWord) {
      if (!ties || RankOf(type, word) > RankOf(type, value)) value = word;
    }
  }
  void Update(const Points& points, StateContext& context) {
    const size_t i = kLast ? points.end - 1 : points.begin;
    Offer(points.TimeAt(i), points.column.words[i], kIsText ? points.column.TextAt(i) : "",
          context.type);
  }
  void Absorb(const Summary& summary, StateContext& context) {
    Offer(kLast ? summary.last_time : summary.first_time, kLast ? summary.last : summary.first,
          kIsText ? std::string_view(summary.texts[kLast ? 1 : 0]) : "", context.type);
  }
  void Merge(EndPoint& other, StateContext& context) {
    if (other.time == kNoTime) return;
    if constexpr (kIsText) {
      Offer(other.time, 0, other.value, context.type);
    } else {
      Offer(other.time, other.value, "", context.type);
    }
  }
  absl::Status Finish(Output& out, StateContext& /*context*/) const {
    if (time == kNoTime) return absl::OkStatus();
    if constexpr (kIsText) {
      return out.AddText(value);
    } else {
      return out.Add(kIsWord ? value : ToWord(time));
    }
  }
  auto Members() { return std::tie(time, value); }
  size_t HeapBytes() const {
    if constexpr (kIsText) return value.size();
    return 0;
  }
};

template <bool kLast>
constexpr auto kNewEndPoints =
    NewStatesOf<EndPoint<kLast, Word>, EndPoint<kLast, Word>, EndPoint<kLast, std::string>>;

const AggregateRegistration kEnds{
    {"first", Takes::kAnything, Gives::kInputType, kNewEndPoints<false>, true},
    {"last", Takes::kAnything, Gives::kInputType, kNewEndPoints<true>, true},
    {"first_time", Takes::kAnything, Gives::kTime, NewStatesOf<EndPoint<false, bool>>, true},
    {"last_time", Takes::kAnything, Gives::kTime, NewStatesOf<EndPoint<true, bool>>, true},
};

}  // namespace
}  // namespace varve

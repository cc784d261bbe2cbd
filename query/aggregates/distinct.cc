// mode, distinct and count_distinct.

#include <algorithm>

#include "common/base/text.h"
#include "query/functions/state_column.h"

namespace varve {
namespace {

enum class OfDistinct : uint8_t { kMode, kValues, kCount };

// The values of one bucket travel as one block, and texts are not spilled.
constexpr size_t kMaxDistinctValues = 1'000'000;
constexpr size_t kMaxDistinctTextBytes = size_t{32} << 20;

absl::Status TooManyDistinct() {
  return absl::InvalidArgumentError(fmt::format(
      "has more than {} different values, or {} of different texts, in one group and bucket",
      kMaxDistinctValues, FormatBytes(kMaxDistinctTextBytes)));
}

// `for_each` visits the different values in ascending order with their counts, until the visitor
// returns false. `add` gives `out` one of them.
template <OfDistinct kWanted, typename Value, typename ForEach, typename Add>
absl::Status FinishDistinct(Output& out, ForEach for_each, Add add) {
  uint64_t different = 0;
  uint64_t most = 0;
  Value commonest{};
  VARVE_RETURN_IF_ERROR(for_each([&](Value value, uint64_t count) {
    if (count > most) std::tie(most, commonest) = std::pair(count, value);
    if (kWanted != OfDistinct::kValues) return ++different > 0;
    out.StartRow(out.start);
    return add(value).ok() && ++different <= kMaxDistinctValues;
  }));
  if (kWanted == OfDistinct::kCount) return out.Add(different);
  if (kWanted == OfDistinct::kMode && different > 0) return add(commonest);
  return different > kMaxDistinctValues ? TooManyDistinct() : absl::OkStatus();
}

template <OfDistinct kWanted>
struct DistinctNumbers {
  // Ranks, in which there is only one zero and one NaN.
  NumberBag bag;

  void Update(const Points& points, StateContext& context) {
    for (const Word word : points.words()) {
      const double real = ToReal(context.type, word);
      const Word plain = ToWord(std::isnan(real) ? std::nan("") : real + 0.0);
      bag.held().push_back(IsFloating(context.type) ? RankOf(FieldType::kDouble, plain)
                                                    : AsInteger(word));
    }
    context.status.Update(bag.SpillIfLarge(context.overflow));
  }
  void Merge(DistinctNumbers& other, StateContext& context) {
    context.status.Update(bag.Merge(other.bag, context.overflow));
  }
  absl::Status Finish(Output& out, StateContext& context) {
    return FinishDistinct<kWanted, int64_t>(
        out, [&](auto visit) { return bag.ForEachDistinct(visit); },
        [&](int64_t rank) { return out.Add(WordOfRank(context.type, rank)); });
  }
  static auto Members() { return std::tie(); }
};

template <OfDistinct kWanted>
struct DistinctTexts {
  struct Counted {
    std::string text;
    uint64_t count = 0;

    auto Members() { return std::tie(text, count); }
  };

  // The first `sorted` are ascending and different. The others are added to them now and then.
  std::vector<Counted> texts;
  uint64_t sorted = 0;
  uint64_t text_bytes = 0;

  void Sort(StateContext& context) {
    std::ranges::sort(texts, {}, &Counted::text);
    std::vector<Counted> all = std::exchange(texts, {});
    text_bytes = 0;
    for (Counted& each : all) {
      if (!texts.empty() && texts.back().text == each.text) {
        texts.back().count += each.count;
      } else {
        text_bytes += texts.emplace_back(std::move(each)).text.size();
      }
    }
    sorted = texts.size();
    if (HeapBytes() > kMaxDistinctTextBytes) context.status.Update(TooManyDistinct());
  }
  void Add(std::string_view text, uint64_t count, StateContext& context) {
    const std::span known = std::span(texts).first(std::min<size_t>(sorted, texts.size()));
    const auto found = std::ranges::lower_bound(known, text, {}, &Counted::text);
    if (found != known.end() && found->text == text) {
      found->count += count;
      return;
    }
    texts.push_back({std::string(text), count});
    text_bytes += text.size();
    if (texts.size() > 2 * sorted) Sort(context);
  }
  void Update(const Points& points, StateContext& context) {
    for (size_t i = points.begin; i < points.end; ++i) Add(points.column.TextAt(i), 1, context);
  }
  void Merge(DistinctTexts& other, StateContext& context) {
    for (const Counted& each : other.texts) Add(each.text, each.count, context);
  }
  absl::Status Finish(Output& out, StateContext& context) {
    Sort(context);
    const auto for_each = [&](auto visit) {
      for (const Counted& each : texts) {
        if (!visit(each.text, each.count)) break;
      }
      return absl::OkStatus();
    };
    return FinishDistinct<kWanted, std::string_view>(
        out, for_each, [&](std::string_view text) { return out.AddText(text); });
  }
  auto Members() { return std::tie(texts, sorted, text_bytes); }
  size_t HeapBytes() const { return texts.size() * sizeof(Counted) + text_bytes; }
};

// InfluxQL's distinct, whose values come in the order in which they first occurred. With a
// parameter other than 0, it is the order in which they last did.
struct DistinctInTime {
  struct Occurrence {
    // A number has its rank and no text.
    int64_t rank = 0;
    std::string text;
    int64_t time = 0;

    auto Members() { return std::tie(rank, text, time); }
    auto Value() const { return std::tie(rank, text); }
  };

  // The first `sorted` are ascending and different. The others are added to them now and then.
  std::vector<Occurrence> values;
  uint64_t sorted = 0;
  uint64_t text_bytes = 0;

  void Sort(StateContext& context) {
    const int64_t flip = context.parameter != 0 ? -1 : 0;
    std::ranges::sort(values, {}, [flip](const Occurrence& each) {
      return std::pair(each.Value(), each.time ^ flip);
    });
    values.erase(std::ranges::unique(values, {}, &Occurrence::Value).begin(), values.end());
    sorted = values.size();
    text_bytes = 0;
    for (const Occurrence& each : values) text_bytes += each.text.size();
    if (sorted > kMaxDistinctValues || text_bytes > kMaxDistinctTextBytes)
      context.status.Update(TooManyDistinct());
  }

  void Add(Occurrence added, StateContext& context) {
    if (!context.status.ok()) return;
    text_bytes += values.emplace_back(std::move(added)).text.size();
    if (values.size() > 2 * sorted + 16) Sort(context);
  }

  void Update(const Points& points, StateContext& context) {
    const bool is_text = context.type == FieldType::kText;
    for (size_t i = points.begin; i < points.end; ++i) {
      Add({is_text ? 0 : RankOf(context.type, points.column.words[i]),
           std::string(is_text ? points.column.TextAt(i) : ""), points.TimeAt(i)},
          context);
    }
  }

  void Merge(DistinctInTime& other, StateContext& context) {
    for (Occurrence& each : other.values) Add(std::move(each), context);
  }

  absl::Status Finish(Output& out, StateContext& context) {
    Sort(context);
    std::ranges::stable_sort(values, {}, &Occurrence::time);
    for (const Occurrence& each : values) {
      out.StartRow(each.time);
      VARVE_RETURN_IF_ERROR(context.type == FieldType::kText
                                ? out.AddText(each.text)
                                : out.Add(WordOfRank(context.type, each.rank)));
    }
    return absl::OkStatus();
  }

  auto Members() { return std::tie(values, sorted, text_bytes); }
  size_t HeapBytes() const { return values.size() * sizeof(Occurrence) + text_bytes; }
};

template <OfDistinct kWanted>
constexpr AggregateFunction DistinctFunction(std::string_view name) {
  using Rows = AggregateFunction::Rows;
  return {
      .name = name,
      .takes = Takes::kAnything,
      .gives = kWanted == OfDistinct::kCount ? Gives::kCount : Gives::kInputType,
      .new_states =
          NewStatesOf<DistinctNumbers<kWanted>, DistinctNumbers<kWanted>, DistinctTexts<kWanted>>,
      .keeps_points = true,
      .rows = kWanted == OfDistinct::kValues ? Rows::kValues : Rows::kOne};
}

const AggregateRegistration kDistinct{{.name = "distinct in time",
                                       .takes = Takes::kAnything,
                                       .gives = Gives::kInputType,
                                       .new_states = NewStatesOf<DistinctInTime>,
                                       .keeps_points = true,
                                       .rows = AggregateFunction::Rows::kValues},
                                      DistinctFunction<OfDistinct::kMode>("mode"),
                                      DistinctFunction<OfDistinct::kValues>("distinct"),
                                      DistinctFunction<OfDistinct::kCount>("count_distinct")};

}  // namespace
}  // namespace varve

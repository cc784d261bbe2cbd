// top and bottom.

#include <algorithm>

#include "query/functions/state_column.h"

namespace varve {
namespace {

template <bool kTop>
struct BestPoints {
  // The least is the best. `order` is the value's rank, inverted for the top.
  struct Point {
    int64_t order = 0;
    int64_t time = 0;
    std::string device;

    auto operator<=>(const Point&) const = default;
    auto Members() { return std::tie(order, time, device); }
  };

  // A heap with the worst on top.
  std::vector<Point> points;

  void Offer(int64_t order, int64_t time, std::string_view device, const StateContext& context) {
    if (static_cast<double>(points.size()) >= context.parameter) {
      const Point& worst = points.front();
      if (std::tuple(order, time, device) >=
          std::tuple(worst.order, worst.time, std::string_view(worst.device)))
        return;
      std::ranges::pop_heap(points);
      points.pop_back();
    }
    points.push_back({order, time, std::string(device)});
    std::ranges::push_heap(points);
  }
  void Update(const Points& taken, StateContext& context) {
    for (size_t i = taken.begin; i < taken.end; ++i) {
      const Word word = taken.column.words[i];
      if (IsNanWord(context.type, word)) continue;
      const int64_t rank = RankOf(context.type, word);
      Offer(kTop ? ~rank : rank, taken.TimeAt(i), taken.device, context);
    }
  }
  void Merge(BestPoints& other, StateContext& context) {
    for (const Point& point : other.points) Offer(point.order, point.time, point.device, context);
  }
  absl::Status Finish(Output& out, StateContext& context) {
    std::ranges::sort(points, {},
                      [](const Point& point) { return std::tie(point.time, point.device); });
    for (const Point& point : points) {
      out.StartRow(point.time);
      out.devices->AddText(out.row, point.device);
      VARVE_RETURN_IF_ERROR(out.Add(WordOfRank(context.type, kTop ? ~point.order : point.order)));
    }
    return absl::OkStatus();
  }
  auto Members() { return std::tie(points); }
  // The IDs of a table's devices are taken to be alike in length.
  size_t HeapBytes() const {
    return points.empty() ? 0 : points.size() * (sizeof(Point) + points.front().device.size());
  }
};

template <bool kTop>
constexpr AggregateFunction BestFunction(std::string_view name) {
  return {.name = name,
          .gives = Gives::kInputType,
          .new_states = NewStatesOf<BestPoints<kTop>>,
          .keeps_points = true,
          .rows = AggregateFunction::Rows::kPoints,
          .parameter = AggregateFunction::Parameter::kCount};
}

const AggregateRegistration kBest{BestFunction<true>("top"), BestFunction<false>("bottom")};

}  // namespace
}  // namespace varve

#include "tests/storage/similarity/plain_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "fmt/core.h"

namespace varve::test {

double PlainCost(std::span<const double> probe, std::span<const double> window) {
  const auto [least, greatest] = std::ranges::minmax(window);
  const long double mean = std::accumulate(window.begin(), window.end(), 0.0L) / window.size();
  if (least == greatest || !std::isfinite(mean)) return INFINITY;
  long double squares = 0;
  long double product = 0;
  for (size_t i = 0; i < window.size(); ++i) {
    squares += (window[i] - mean) * (window[i] - mean);
    product += (window[i] - mean) * probe[i];
  }
  return static_cast<double>(1 - product / std::sqrt(squares));
}

std::vector<ShapeMatch> PickApart(std::vector<ShapeMatch> windows, const ShapeQuery& query) {
  std::ranges::sort(windows, {}, [](const ShapeMatch& window) {
    return std::tie(window.cost, window.device, window.times.min);
  });
  std::vector<ShapeMatch> picks = {{query.own_device, query.own_times}};
  for (const ShapeMatch& window : windows) {
    const auto overlaps = [&](const ShapeMatch& pick) {
      return pick.device == window.device && pick.times.Overlaps(window.times);
    };
    if (picks.size() <= query.count && std::ranges::none_of(picks, overlaps))
      picks.push_back(window);
  }
  picks.erase(picks.begin());
  return picks;
}

std::vector<ShapeMatch> PlainSearch(const SeriesMap& series, const ShapeQuery& query,
                                    const TimeRange& range) {
  const size_t size = query.probe.size();
  std::vector<ShapeMatch> windows;
  for (const auto& [device, points] : series) {
    std::vector<int64_t> times;
    std::vector<double> values;
    for (const auto& [time, value] : points) {
      if (!range.Contains({time, time})) continue;
      times.push_back(time);
      values.push_back(value);
    }
    for (size_t i = 0; i + size <= times.size(); ++i) {
      const double cost = PlainCost(query.probe, {&values[i], size});
      if (std::isinf(cost) || HasGap({&times[i], size})) continue;
      windows.push_back({device, {times[i], times[i + size - 1]}, static_cast<float>(cost)});
    }
  }
  return PickApart(std::move(windows), query);
}

std::vector<std::string> Places(std::span<const ShapeMatch> matches) {
  std::vector<std::string> places;
  for (const ShapeMatch& match : matches) {
    places.push_back(fmt::format("{} {}..{}", match.device, match.times.min, match.times.max));
  }
  return places;
}

}  // namespace varve::test

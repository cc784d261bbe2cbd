// Search by shape as it is defined, with no thought for speed.

#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "query/plan/shape.h"

namespace varve::test {

// By device, then time.
using SeriesMap = std::map<std::string, std::map<int64_t, double>>;

// Infinite if the window has no shape.
double PlainCost(std::span<const double> probe, std::span<const double> window);

// The nearest, then the nearest that shares no point with it, and so on.
std::vector<ShapeMatch> PickApart(std::vector<ShapeMatch> windows, const ShapeQuery& query);

std::vector<ShapeMatch> PlainSearch(const SeriesMap& series, const ShapeQuery& query,
                                    const TimeRange& range = {});

// "device first..last" for each.
std::vector<std::string> Places(std::span<const ShapeMatch> matches);

}  // namespace varve::test

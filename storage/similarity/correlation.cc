#include "storage/similarity/correlation.h"

#include <cmath>
#include <limits>

#include "query/plan/shape.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "storage/similarity/correlation.cc"
#include "hwy/foreach_target.h"
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace varve::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// Values are taken relative to the window's first, so that a large offset cancels exactly.

float WindowCost(const double* probe, const double* window, size_t size) {
  // Less than this is rounding, and would rank equal shapes at random.
  constexpr double kLeastCost = 1e-12;
  const hn::ScalableTag<double> d;
  const size_t lanes = hn::Lanes(d);
  const auto first = hn::Set(d, window[0]);
  auto sums = hn::Zero(d);
  auto squared = hn::Zero(d);
  auto products = hn::Zero(d);
  size_t i = 0;
  for (; i + lanes <= size; i += lanes) {
    const auto values = hn::Sub(hn::LoadU(d, window + i), first);
    sums = hn::Add(sums, values);
    squared = hn::MulAdd(values, values, squared);
    products = hn::MulAdd(values, hn::LoadU(d, probe + i), products);
  }
  double sum = hn::GetLane(hn::SumOfLanes(d, sums));
  double squares = hn::GetLane(hn::SumOfLanes(d, squared));
  double product = hn::GetLane(hn::SumOfLanes(d, products));
  for (; i < size; ++i) {
    const double value = window[i] - window[0];
    sum += value;
    squares += value * value;
    product += value * probe[i];
  }
  if (!HasShape(squares)) return std::numeric_limits<float>::infinity();
  const double cost = 1 - product / std::sqrt(squares - sum * sum / static_cast<double>(size));
  return cost < kLeastCost ? 0 : static_cast<float>(cost);
}

double CenteredProduct(const double* a, double a_mean, const double* b, size_t size) {
  const hn::ScalableTag<double> d;
  const size_t lanes = hn::Lanes(d);
  const auto a_center = hn::Set(d, a[0] + a_mean);
  const auto b_first = hn::Set(d, b[0]);
  auto products = hn::Zero(d);
  size_t i = 0;
  for (; i + lanes <= size; i += lanes) {
    products = hn::MulAdd(hn::Sub(hn::LoadU(d, a + i), a_center),
                          hn::Sub(hn::LoadU(d, b + i), b_first), products);
  }
  double product = hn::GetLane(hn::SumOfLanes(d, products));
  for (; i < size; ++i) product += (a[i] - a[0] - a_mean) * (b[i] - b[0]);
  return product;
}

}  // namespace varve::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace varve {

HWY_EXPORT(WindowCost);
HWY_EXPORT(CenteredProduct);

float CostOf(std::span<const double> probe, const double* window) {
  return HWY_DYNAMIC_DISPATCH(WindowCost)(probe.data(), window, probe.size());
}

WindowScale ScaleOf(std::span<const double> window) {
  double sum = 0;
  double squares = 0;
  for (const double value : window) {
    sum += value - window[0];
    squares += (value - window[0]) * (value - window[0]);
  }
  if (!HasShape(squares)) return {};
  const double mean = sum / static_cast<double>(window.size());
  return {mean, 1 / std::sqrt(squares - sum * mean)};
}

float CostBetween(std::span<const double> a, const WindowScale& a_scale, const double* b,
                  const WindowScale& b_scale) {
  const double product = HWY_DYNAMIC_DISPATCH(CenteredProduct)(a.data(), a_scale.mean, b, a.size());
  return static_cast<float>(1 - product * a_scale.scale * b_scale.scale);
}

}  // namespace varve
#endif

#pragma once

#include <span>

namespace varve {

// One less the correlation of a window with `probe`, which is from ShapeOf() and has its length.
// Infinite if the window has no shape.
float CostOf(std::span<const double> probe, const double* window);

// What turns a window's values into its shape: (value - first - mean) * scale.
struct WindowScale {
  double mean = 0;
  // 0 if it has no shape.
  double scale = 0;
};
WindowScale ScaleOf(std::span<const double> window);

// CostOf() for two windows that have shapes.
float CostBetween(std::span<const double> a, const WindowScale& a_scale, const double* b,
                  const WindowScale& b_scale);

}  // namespace varve

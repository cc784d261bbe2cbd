#pragma once

#include <span>
#include <vector>

#include "storage/similarity/nearest.h"

namespace varve {

// Compares every window of the points that it is given, piece by piece. Not thread-safe. What it is
// made with must outlive it.
class WindowScan {
 public:
  WindowScan(std::span<const double> probe, Nearest& nearest) : probe_(probe), nearest_(nearest) {}

  // The next points do not follow those before.
  void Restart(const SharedDevice& device);
  void Add(const Block& block);
  void Add(std::span<const int64_t> times, std::span<const double> values);

  uint64_t compared() const { return compared_; }

 private:
  void Compare();

  const std::span<const double> probe_;
  Nearest& nearest_;
  SharedDevice device_;
  // Between calls, less than a window.
  std::vector<int64_t> times_;
  std::vector<double> values_;
  uint64_t compared_ = 0;
};

}  // namespace varve

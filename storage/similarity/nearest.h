#pragma once

#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "query/plan/shape.h"

namespace varve {

// One object for all windows of a device, which is how they are known to be of the same one.
using SharedDevice = std::shared_ptr<const std::string>;

// Takes windows in any order, and gives the nearest, then the nearest that shares no point with it,
// and so on. It holds only those that can still matter. Not thread-safe.
class Nearest {
 public:
  // The query must outlive it.
  explicit Nearest(const ShapeQuery& query) : query_(query) {}

  // About the most that it holds.
  static uint64_t MaxBytes(const ShapeQuery& query);

  // No window that costs more can be in the result.
  float bound() const { return bound_; }
  // The cost of the last match as things stand, or a little more.
  float reach() const { return reach_; }

  // `times` are those of all of the window's points. One with a gap is passed over.
  void Offer(const SharedDevice& device, std::span<const int64_t> times, float cost) {
    if (cost <= bound_) Add(device, times, cost);
  }
  // Brings bound() and reach() up to date.
  void Prune();
  std::vector<ShapeMatch> Finish();

 private:
  struct Candidate {
    SharedDevice device;
    TimeRange times;
    float cost = 0;
  };

  static bool IsNearer(const Candidate& a, const Candidate& b);
  void Add(const SharedDevice& device, std::span<const int64_t> times, float cost);
  // The positions of the first `count` matches, or of all if there are fewer.
  std::vector<size_t> Pick(size_t count);

  const ShapeQuery& query_;
  // Finite, so that a window with no shape never passes.
  float bound_ = std::numeric_limits<float>::max();
  float reach_ = bound_;
  // The first `sorted_` are in order.
  std::vector<Candidate> candidates_;
  size_t sorted_ = 0;
};

}  // namespace varve

#include "storage/similarity/window_scan.h"

#include "storage/similarity/correlation.h"

namespace varve {

void WindowScan::Restart(const SharedDevice& device) {
  device_ = device;
  times_.clear();
  values_.clear();
}

void WindowScan::Add(const Block& block) {
  AppendNumbers(block, times_, values_);
  Compare();
}

void WindowScan::Add(std::span<const int64_t> times, std::span<const double> values) {
  times_.insert(times_.end(), times.begin(), times.end());
  values_.insert(values_.end(), values.begin(), values.end());
  Compare();
}

void WindowScan::Compare() {
  ptrdiff_t done = 0;
  for (; done + probe_.size() <= values_.size(); ++done) {
    nearest_.Offer(device_, {&times_[done], probe_.size()}, CostOf(probe_, &values_[done]));
  }
  compared_ += done;
  times_.erase(times_.begin(), times_.begin() + done);
  values_.erase(values_.begin(), values_.begin() + done);
}

}  // namespace varve

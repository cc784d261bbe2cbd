#include "common/base/clock.h"

namespace varve {
namespace {

class ChronoClock final : public Clock {
 public:
  int64_t WallTime() const override {
    return Duration(std::chrono::system_clock::now().time_since_epoch()).count();
  }
  Duration Elapsed() const override { return std::chrono::steady_clock::now().time_since_epoch(); }
};

}  // namespace

const Clock& SystemClock() {
  static const ChronoClock clock;
  return clock;
}

}  // namespace varve

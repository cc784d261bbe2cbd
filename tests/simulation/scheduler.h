#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "common/base/clock.h"
#include "common/model/ids.h"
#include "fmt/core.h"

namespace varve::simulation {

using std::chrono_literals::operator""ms;
using std::chrono_literals::operator""s;

using Action = std::function<void()>;
// How often each notable thing has happened.
using Tally = std::map<std::string_view, uint64_t>;

// The time, the chance and the trace of one run. All that happens follows from the seed.
class Scheduler final : public Clock {
 public:
  Scheduler(uint64_t seed, bool print_trace) : random_(seed), print_trace_(print_trace) {}

  int64_t WallTime() const override { return 1'700'000'000'000'000'000 + now_.count(); }
  Duration Elapsed() const override { return now_; }

  void After(Duration delay, Action action);
  void Every(Duration period, Action action);
  // Both stop early at a failure.
  void RunFor(Duration span);
  // Whether `done` came to hold within `limit`. It is asked once every `step`.
  bool RunUntil(const std::function<bool()>& done, Duration limit, Duration step);

  uint64_t Below(uint64_t bound);
  bool Chance(double probability) { return Below(1'000'000) < probability * 1e6; }
  Duration Between(Duration least, Duration most);
  // Short delays are as likely as long ones: it is `most`, halved up to `halvings` times.
  Duration Spread(Duration most, int halvings);
  template <typename T>
  T OneOf(std::initializer_list<T> choices) {
    return choices.begin()[Below(choices.size())];
  }

  // Adds a line to the trace. The values are integers, IDs and text.
  template <typename... Values>
  void Trace(std::string_view format, const Values&... values) {
    Mix(now_.count());
    Mix(format.size());
    (Mix(Plain(values)), ...);
    if (print_trace_) Print(fmt::format(fmt::runtime(format), Plain(values)...));
  }
  uint64_t trace_hash() const { return trace_hash_; }

  // `event` is a literal.
  void Count(std::string_view event) { ++tally_[event]; }
  const Tally& tally() const { return tally_; }

  // Ends the run, unless `holds`.
  template <typename... Values>
  void Require(bool holds, std::string_view format, const Values&... values) {
    if (!holds) Fail(fmt::format(fmt::runtime(format), Plain(values)...));
  }
  // The first requirement that did not hold; empty if all have.
  const std::string& failure() const { return failure_; }

 private:
  struct Event {
    Duration time;
    uint64_t order;
    Action action;
  };

  template <typename T>
  static auto Plain(const T& value) {
    if constexpr (std::is_enum_v<T> || std::is_integral_v<T>) {
      return static_cast<uint64_t>(value);
    } else {
      return std::string_view(value);
    }
  }
  void Mix(uint64_t value) { trace_hash_ = (trace_hash_ ^ value) * 0x100000001B3; }
  void Mix(std::string_view text);
  void Print(std::string_view line) const;
  void Fail(std::string_view why);

  Duration now_{};
  uint64_t scheduled_ = 0;
  // A heap.
  std::vector<Event> events_;
  uint64_t random_;
  const bool print_trace_;
  uint64_t trace_hash_ = 0;
  Tally tally_;
  std::string failure_;
};

}  // namespace varve::simulation

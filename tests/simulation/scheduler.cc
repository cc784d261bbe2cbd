#include "tests/simulation/scheduler.h"

#include <algorithm>
#include <cstdio>
#include <utility>

namespace varve::simulation {
namespace {

constexpr auto kLater = [](const auto& a, const auto& b) {
  return a.time != b.time ? a.time > b.time : a.order > b.order;
};

double Seconds(Duration time) { return std::chrono::duration<double>(time).count(); }

}  // namespace

void Scheduler::After(Duration delay, Action action) {
  events_.push_back({now_ + delay, scheduled_++, std::move(action)});
  std::push_heap(events_.begin(), events_.end(), kLater);
}

void Scheduler::Every(Duration period, Action action) {
  After(period, [this, period, action = std::move(action)]() mutable {
    action();
    Every(period, std::move(action));
  });
}

void Scheduler::RunFor(Duration span) {
  const Duration end = now_ + span;
  while (failure_.empty() && !events_.empty() && events_.front().time <= end) {
    std::pop_heap(events_.begin(), events_.end(), kLater);
    const Event event = std::move(events_.back());
    events_.pop_back();
    now_ = event.time;
    event.action();
  }
  now_ = end;
}

bool Scheduler::RunUntil(const std::function<bool()>& done, Duration limit, Duration step) {
  for (const Duration end = now_ + limit; failure_.empty() && now_ <= end; RunFor(step)) {
    if (done()) return true;
  }
  return false;
}

// SplitMix64. The standard's distributions differ from one library to the next.
uint64_t Scheduler::Below(uint64_t bound) {
  uint64_t bits = random_ += 0x9E3779B97F4A7C15;
  bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
  return (bits ^ (bits >> 31)) % bound;
}

Duration Scheduler::Between(Duration least, Duration most) {
  return least + Duration(Below((most - least).count() + 1));
}

Duration Scheduler::Spread(Duration most, int halvings) {
  const Duration bound = most / (1 << Below(halvings + 1));
  return Between(bound / 2, bound);
}

void Scheduler::Mix(std::string_view text) {
  for (const char byte : text) Mix(static_cast<uint64_t>(byte));
}

void Scheduler::Print(std::string_view line) const {
  fmt::print("{:10.6f} {}\n", Seconds(now_), line);
  // A broken invariant in the product aborts.
  std::fflush(stdout);
}

void Scheduler::Fail(std::string_view why) {
  if (!failure_.empty()) return;
  Trace("FAILED: {}", why);
  failure_ = fmt::format("at {:.6f} s, {}", Seconds(now_), why);
}

}  // namespace varve::simulation

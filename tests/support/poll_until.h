#pragma once

#include <chrono>
#include <thread>

#include "common/base/clock.h"

namespace varve::test {

// How long a test waits for what should happen. Only a failing test waits that long.
inline constexpr Duration kPatience = std::chrono::seconds(60);

// Whether `condition` comes to hold.
template <typename Condition>
[[nodiscard]] bool PollUntil(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

}  // namespace varve::test

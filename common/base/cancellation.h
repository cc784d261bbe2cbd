#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>

#include "absl/status/status.h"
#include "common/base/clock.h"

namespace varve {

// Tells long work that nobody wants its result any more. Cheap to copy and to check. Thread-safe.
class Cancellation {
 public:
  // Never comes.
  Cancellation() = default;
  // `has_come` is called by one thread at a time, and at most once in `interval`. What it refers to
  // must outlive the work.
  explicit Cancellation(std::function<bool()> has_come,
                        Duration interval = std::chrono::milliseconds(2));

  // CANCELLED once it has come.
  absl::Status Check() const;

 private:
  struct State {
    std::function<bool()> has_come;
    Duration interval;
    std::mutex asking;
    std::atomic<Duration> ask_at{};
    std::atomic<bool> came = false;
  };

  std::shared_ptr<State> state_;
};

}  // namespace varve

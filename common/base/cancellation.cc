#include "common/base/cancellation.h"

namespace varve {

Cancellation::Cancellation(std::function<bool()> has_come, Duration interval)
    : state_(new State{std::move(has_come), interval}) {}

absl::Status Cancellation::Check() const {
  if (state_ == nullptr) return absl::OkStatus();
  if (const Duration now = SystemClock().Elapsed(); now >= state_->ask_at.load()) {
    if (const std::unique_lock lock(state_->asking, std::try_to_lock); lock) {
      state_->ask_at = now + state_->interval;
      if (state_->has_come()) state_->came = true;
    }
  }
  return state_->came ? absl::CancelledError("the caller has gone") : absl::OkStatus();
}

}  // namespace varve

#include "common/system/memory_budget.h"

#include <utility>

#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {

Reservation::Reservation(Reservation&& other) noexcept
    : budget_(other.budget_), bytes_(std::exchange(other.bytes_, 0)) {}

Reservation& Reservation::operator=(Reservation&& other) noexcept {
  std::swap(budget_, other.budget_);
  std::swap(bytes_, other.bytes_);
  return *this;
}

void Reservation::Set(uint64_t bytes) {
  if (bytes == bytes_) return;
  const std::lock_guard lock(budget_->mutex_);
  budget_->used_ += bytes - bytes_;
  if (bytes < bytes_ && budget_->waiters_ > 0) budget_->released_.notify_all();
  bytes_ = bytes;
}

absl::Status Reservation::Grow(uint64_t bytes, Duration patience, std::string_view purpose) {
  if (bytes <= bytes_) return absl::OkStatus();
  MemoryBudget& budget = *budget_;
  if (bytes > budget.limit_) {
    return absl::InvalidArgumentError(
        fmt::format("{} needs {} of memory, more than the limit of {} (--memory-limit)", purpose,
                    FormatBytes(bytes), FormatBytes(budget.limit_)));
  }
  std::unique_lock lock(budget.mutex_);
  ++budget.waiters_;
  const bool fits = budget.released_.wait_for(
      lock, patience, [&] { return budget.used_ + (bytes - bytes_) <= budget.limit_; });
  --budget.waiters_;
  if (!fits) {
    return absl::ResourceExhaustedError(fmt::format(
        "{} needs {} of memory, and {} of {} (--memory-limit) are in use; try again", purpose,
        FormatBytes(bytes), FormatBytes(budget.used_), FormatBytes(budget.limit_)));
  }
  budget.used_ += bytes - bytes_;
  bytes_ = bytes;
  return absl::OkStatus();
}

uint64_t MemoryBudget::used() const {
  const std::lock_guard lock(mutex_);
  return used_;
}

bool MemoryBudget::contended() const {
  const std::lock_guard lock(mutex_);
  return waiters_ > 0;
}

}  // namespace varve

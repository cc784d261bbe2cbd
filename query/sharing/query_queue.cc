#include "query/sharing/query_queue.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/system/memory_shares.h"

namespace varve {

QueryQueue::Turn::~Turn() {
  claim_ = {};
  const std::lock_guard lock(queue_.mutex_);
  if (lane_ == nullptr) {
    queue_.waiting_.remove(this);
  } else {
    *lane_ -= bytes_;
    --queue_.running_;
  }
  queue_.Admit();
}

QueryQueue::QueryQueue(MemoryBudget& budget, Metrics& metrics, const Options& options)
    : budget_(budget),
      share_(budget, options.limit),
      patience_(options.patience),
      state_bytes_(options.spill.state_bytes > 0 ? options.spill.state_bytes
                                                 : share::QueryState(budget)),
      spill_(options.spill, metrics) {
  const std::string role(options.role);
  gauges_.push_back(metrics.AddGauge("varve_queries_running",
                                     "Queries that have been given their memory.", {{"role", role}},
                                     [this] {
                                       const std::lock_guard lock(mutex_);
                                       return static_cast<double>(running_);
                                     }));
  gauges_.push_back(metrics.AddGauge(
      "varve_queries_waiting", "Queries that are waiting for memory.", {{"role", role}}, [this] {
        const std::lock_guard lock(mutex_);
        return static_cast<double>(waiting_.size());
      }));
}

bool QueryQueue::contended() const {
  if (budget_.contended()) return true;
  const std::lock_guard lock(mutex_);
  return !waiting_.empty();
}

absl::StatusOr<std::unique_ptr<QueryQueue::Turn>> QueryQueue::Wait(
    uint64_t bytes, const Cancellation& cancellation) {
  return Take(bytes, patience_, cancellation);
}

std::unique_ptr<QueryQueue::Turn> QueryQueue::Try(uint64_t bytes) {
  return Take(bytes, Duration::zero(), {}).value_or(nullptr);
}

absl::StatusOr<std::unique_ptr<QueryQueue::Turn>> QueryQueue::Take(
    uint64_t bytes, Duration patience, const Cancellation& cancellation) {
  constexpr Duration kCancelledWithin = std::chrono::milliseconds(50);
  auto turn = std::make_unique<Turn>(*this, std::min(bytes, main_limit_));
  {
    std::unique_lock lock(mutex_);
    waiting_.push_back(turn.get());
    Admit();
    for (const Duration deadline = SystemClock().Elapsed() + 60 * patience;
         turn->lane_ == nullptr;) {
      VARVE_RETURN_IF_ERROR(cancellation.Check());
      if (SystemClock().Elapsed() >= deadline) {
        return absl::ResourceExhaustedError(
            fmt::format("this query has waited too long for {} of the {} that queries may take of "
                        "--memory-limit; try again",
                        FormatBytes(turn->bytes_), FormatBytes(limit())));
      }
      admitted_.wait_for(lock, kCancelledWithin);
    }
  }
  VARVE_ASSIGN_OR_RETURN(turn->claim_,
                         share_.Take(turn->bytes_, patience, "this query", cancellation));
  turn->claim_.in_budget.Set(bytes);
  return turn;
}

void QueryQueue::Admit() {
  const auto is_small = [this](const Turn* turn) { return turn->bytes_ <= limit() / 10; };
  while (!waiting_.empty()) {
    auto next = waiting_.begin();
    uint64_t* lane = &main_used_;
    if (main_used_ + (*next)->bytes_ > main_limit_) {
      next = std::ranges::find_if(waiting_, is_small);
      lane = &small_used_;
      if (next == waiting_.end() || small_used_ + (*next)->bytes_ > small_limit_) return;
    }
    (*next)->lane_ = lane;
    *lane += (*next)->bytes_;
    ++running_;
    waiting_.erase(next);
    admitted_.notify_all();
  }
}

}  // namespace varve

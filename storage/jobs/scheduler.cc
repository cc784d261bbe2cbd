#include "storage/jobs/scheduler.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve {
namespace {

constexpr Duration kRetryAfter = std::chrono::seconds(2);
// Damage to a shard's files does not go away, so there is little point in trying again.
constexpr Duration kRetryDamageAfter = std::chrono::minutes(10);

}  // namespace

void Scheduler::Start() {
  for (Lane& lane : lanes_) {
    while (lane.threads.size() < lane.schedule.threads) {
      lane.threads.emplace_back([this, &lane] { Work(lane); });
    }
  }
}

void Scheduler::Stop() {
  StopIf([](const Lane&) { return true; });
}

void Scheduler::Stop(const Job& job) {
  StopIf([&](const Lane& lane) { return lane.job == &job; });
}

void Scheduler::StopIf(const std::function<bool(const Lane&)>& chosen) {
  // All are told before any is waited for, so that they wind down together.
  for (Lane& lane : lanes_) {
    if (!chosen(lane)) continue;
    lane.job->Abandon();
    const std::lock_guard lock(mutex_);
    lane.stopping = true;
  }
  WakeIf(chosen);
  for (Lane& lane : lanes_) {
    if (!chosen(lane)) continue;
    for (std::thread& thread : lane.threads) thread.join();
    lane.threads.clear();
  }
}

void Scheduler::Wake() {
  WakeIf([](const Lane& lane) { return lane.schedule.follows_writes; });
}

void Scheduler::Wake(const Job& job) {
  WakeIf([&](const Lane& lane) { return lane.job == &job; });
}

void Scheduler::WakeIf(const std::function<bool(const Lane&)>& chosen) {
  const std::lock_guard lock(mutex_);
  for (Lane& lane : lanes_) {
    if (chosen(lane)) ++lane.wakeups;
  }
  work_.notify_all();
}

void Scheduler::Work(Lane& lane) {
  std::unique_lock lock(mutex_);
  while (!lane.stopping) {
    const uint64_t seen = lane.wakeups;
    lock.unlock();
    const bool worked = lane.job->RunDue();
    lock.lock();
    if (!worked) work_.wait_for(lock, lane.schedule.poll, [&] { return lane.wakeups != seen; });
  }
}

void Scheduler::RunDue() {
  // One job can make work for another: trimming calls for flushes, and those let the log be
  // trimmed.
  while (std::ranges::any_of(lanes_, [](const Lane& lane) { return lane.job->RunDue(); })) continue;
}

absl::Status Scheduler::Attempt(const std::string& name, std::optional<ShardId> shard,
                                Histogram durations, const std::function<absl::Status()>& work) {
  const Duration start = clock_.Elapsed();
  absl::Status status = Annotate(work(), name);
  const Duration end = clock_.Elapsed();
  durations.Observe(end - start);

  const std::lock_guard lock(mutex_);
  progress_.notify_all();
  if (status.ok() || absl::IsCancelled(status)) {
    failures_.erase(name);
    return status;
  }
  if (!failures_.contains(name)) Log(LogLevel::kError, "{}", MessageOf(status));
  const bool lasting = absl::IsDataLoss(status) && shard.has_value();
  failures_[name] = {std::string(status.message()),
                     end + (lasting ? kRetryDamageAfter : kRetryAfter), shard,
                     absl::IsResourceExhausted(status)};
  return status;
}

bool Scheduler::IsBackingOff(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  const auto found = failures_.find(name);
  return found != failures_.end() && clock_.Elapsed() < found->second.retry_at;
}

bool Scheduler::Await(Duration patience, const std::function<bool()>& condition) {
  std::unique_lock lock(mutex_);
  return progress_.wait_for(lock, patience, condition);
}

void Scheduler::Forget(ShardId shard) {
  const std::lock_guard lock(mutex_);
  std::erase_if(failures_, [&](const auto& failure) { return failure.second.shard == shard; });
  progress_.notify_all();
}

std::vector<std::string> Scheduler::Problems() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> problems;
  problems.reserve(failures_.size());
  for (const auto& [name, failure] : failures_) problems.push_back(failure.message);
  return problems;
}

bool Scheduler::LacksRoom() const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(failures_,
                             [](const auto& failure) { return failure.second.lacked_room; });
}

}  // namespace varve

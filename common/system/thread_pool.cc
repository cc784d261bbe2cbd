#include "common/system/thread_pool.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>

#include "common/system/cpu_quota.h"

namespace varve {
namespace {

size_t CoresInAffinityMask() {
  // The kernel refuses a set that is smaller than its own, and one cpu_set_t has only 1,024 bits.
  std::array<cpu_set_t, 8> cores{};
  if (sched_getaffinity(0, sizeof(cores), cores.data()) == 0) {
    return CPU_COUNT_S(sizeof(cores), cores.data());
  }
  return std::max(1U, std::thread::hardware_concurrency());
}

}  // namespace

ThreadPool::ThreadPool(size_t threads, Priority priority) : priority_(priority) {
  for (size_t i = 0; i < threads; ++i) threads_.emplace_back([this] { Work(); });
}

ThreadPool::~ThreadPool() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::ForEach(size_t count, const std::function<void(size_t)>& body) {
  if (count == 0) return;
  const bool takes_part = priority_ == Priority::kNormal;
  if (count == 1 && takes_part) return body(0);
  Loop loop{body, count};
  std::unique_lock lock(mutex_);
  loops_.push_back(&loop);
  work_.notify_all();
  while (takes_part && loop.started < count) RunOne(loop, lock);
  loop.done.wait(lock, [&] { return loop.finished == count; });
}

void ThreadPool::Work() {
  // On Linux each thread has its own niceness, and a process may always raise it.
  constexpr int kNicer = 10;
  if (priority_ == Priority::kLow) std::ignore = nice(kNicer);
  std::unique_lock lock(mutex_);
  while (true) {
    work_.wait(lock, [this] { return stopping_ || !loops_.empty(); });
    if (stopping_) return;
    RunOne(*loops_.front(), lock);
  }
}

void ThreadPool::RunOne(Loop& loop, std::unique_lock<std::mutex>& lock) {
  const size_t index = loop.started++;
  if (loop.started == loop.count) std::erase(loops_, &loop);
  lock.unlock();
  loop.body(index);
  lock.lock();
  if (++loop.finished == loop.count) loop.done.notify_one();
}

size_t CoreCount() {
  static const size_t count = [] {
    const auto allowed = static_cast<double>(CoresInAffinityMask());
    return static_cast<size_t>(std::min(allowed, std::ceil(CpuQuota().value_or(allowed))));
  }();
  return count;
}

}  // namespace varve

#include "bench/tool/timing.h"

#include <algorithm>
#include <thread>

#include "common/base/status.h"

namespace varve::bench {

Figures Summarize(std::vector<double> seconds) {
  VARVE_CHECK(!seconds.empty());
  std::ranges::sort(seconds);
  const auto percentile = [&](size_t percent) {
    return seconds[(seconds.size() * percent + 99) / 100 - 1];
  };
  return {
      {"runs", seconds.size()}, {"p50_seconds", percentile(50)}, {"p99_seconds", percentile(99)}};
}

absl::StatusOr<Figures> TimeRepeatedly(const Repetition& repetition,
                                       const std::function<absl::Status()>& run,
                                       const std::function<absl::Status()>& between) {
  std::vector<double> seconds;
  const auto repeat = [&](uint32_t runs, double duration) -> absl::Status {
    seconds.clear();
    for (const Stopwatch all; seconds.size() < runs || all.Seconds() < duration;) {
      const Stopwatch one;
      VARVE_RETURN_IF_ERROR(run());
      seconds.push_back(one.Seconds());
      VARVE_RETURN_IF_ERROR(between());
    }
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(repeat(1, repetition.warm_up_seconds));
  VARVE_RETURN_IF_ERROR(repeat(repetition.runs, repetition.seconds));
  return Summarize(std::move(seconds));
}

absl::Status RunOnThreads(uint32_t threads, const std::function<absl::Status(uint32_t)>& work) {
  std::vector<absl::Status> results(threads);
  {
    std::vector<std::jthread> running;
    for (uint32_t i = 0; i < threads; ++i) running.emplace_back([&, i] { results[i] = work(i); });
  }
  absl::Status first;
  for (const absl::Status& result : results) first.Update(result);
  return first;
}

}  // namespace varve::bench

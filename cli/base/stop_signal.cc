#include "cli/base/stop_signal.h"

#include <atomic>
#include <csignal>
#include <cstdint>
#include <ctime>

namespace varve::cli {

namespace {

std::atomic<int> caught_signal = 0;
std::atomic<int64_t> caught_at_milliseconds = 0;

// `timeout` signals its command and then its whole process group, so a signal that follows closely
// is the same request.
void NoteStopSignal(int number) {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  const int64_t now = time.tv_sec * 1000 + time.tv_nsec / 1'000'000;
  if (caught_signal == 0) {
    caught_at_milliseconds = now;
    caught_signal = number;
  } else if (now - caught_at_milliseconds > 1000) {
    std::signal(number, SIG_DFL);
    std::raise(number);
  }
}

}  // namespace

void CatchStopSignals() {
  for (const int number : {SIGINT, SIGTERM}) {
    // Without SA_RESTART, so that opening a named pipe that has no writer is interrupted too.
    struct sigaction action{};
    action.sa_handler = NoteStopSignal;
    sigaction(number, &action, nullptr);
  }
}

absl::Status CheckStopSignal() {
  if (caught_signal == 0) return absl::OkStatus();
  return absl::CancelledError(caught_signal == SIGINT ? "stopped by SIGINT before the end"
                                                      : "stopped by SIGTERM before the end");
}

}  // namespace varve::cli

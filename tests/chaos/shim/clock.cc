// Shifts the wall clock of one process. The kernel's does not move, so deadlines that are handed to
// it are shifted back.

#include <dlfcn.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#include <array>
#include <cstdarg>
#include <cstdlib>
#include <ctime>

#include "tests/chaos/shim/control.h"

namespace varve::chaos {
namespace {

// No machine has been up for so many seconds, and no jump goes back so far.
constexpr time_t kEarliestWallTime = 1'000'000'000;

int RealClock(clockid_t clock, timespec* now) {
  static const auto real =
      reinterpret_cast<int (*)(clockid_t, timespec*)>(dlsym(RTLD_NEXT, "clock_gettime"));
  return real(clock, now);
}

// The deadline may have been worked out just before a jump. Jumps are far longer than waits, so the
// right offset is the one that brings it nearer to the present.
timespec Unshift(timespec deadline) {
  timespec now{};
  RealClock(CLOCK_REALTIME, &now);
  const int64_t current = SharedControl().clock_offset;
  const int64_t previous = SharedControl().previous_clock_offset;
  const int64_t ahead = deadline.tv_sec - now.tv_sec;
  deadline.tv_sec -= std::abs(ahead - current) <= std::abs(ahead - previous) ? current : previous;
  return deadline;
}

// Contention for a local static calls syscall(), so that one is set before there are threads.
[[gnu::constructor]] void ResolveSyscall() { syscall(SYS_getpid); }

}  // namespace

extern "C" int clock_gettime(clockid_t clock, timespec* now) noexcept {
  const int result = RealClock(clock, now);
  if (result != 0 || (clock != CLOCK_REALTIME && clock != CLOCK_REALTIME_COARSE)) return result;
  if (const int64_t offset = SharedControl().clock_offset; offset != 0) {
    now->tv_sec += offset;
    ++SharedControl().shifted_clock_reads;
  }
  return 0;
}

extern "C" int gettimeofday(timeval* now, void*) noexcept {
  timespec exact{};
  clock_gettime(CLOCK_REALTIME, &exact);
  TIMESPEC_TO_TIMEVAL(now, &exact);
  return 0;
}

extern "C" time_t time(time_t* out) noexcept {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  if (out != nullptr) *out = now.tv_sec;
  return now.tv_sec;
}

extern "C" int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                                      const timespec* deadline) {
  if (deadline->tv_sec < kEarliestWallTime) {
    return pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, deadline);
  }
  const timespec real = Unshift(*deadline);
  return pthread_cond_clockwait(condition, mutex, CLOCK_REALTIME, &real);
}

// Abseil, and so gRPC, waits on futexes by the wall clock.
extern "C" long syscall(long number, ...) noexcept {
  static const auto real = reinterpret_cast<long (*)(long, ...)>(dlsym(RTLD_NEXT, "syscall"));
  std::array<long, 6> words{};
  va_list list;
  va_start(list, number);
  for (long& word : words) word = va_arg(list, long);
  va_end(list);

  timespec deadline{};
  if (number == SYS_futex && (words[1] & FUTEX_CLOCK_REALTIME) != 0 && words[3] != 0) {
    deadline = Unshift(*reinterpret_cast<const timespec*>(words[3]));
    words[3] = reinterpret_cast<long>(&deadline);
  }
  return real(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}

}  // namespace varve::chaos

#include "cli/server/memory_warden.h"

#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "absl/base/config.h"
#include "common/system/memory_shares.h"

namespace varve::cli {
namespace {

#ifdef ABSL_HAVE_ADDRESS_SANITIZER
constexpr bool kResidentMemoryIsOurs = false;
#else
constexpr bool kResidentMemoryIsOurs = true;
#endif

// The stacks, libraries' data and buffers that a server has whatever its limit.
constexpr uint64_t kStandingBytes = uint64_t{16} << 20;

// Without the pages of the executable and its libraries. 0 if it is not known.
uint64_t ResidentDataBytes() {
  uint64_t mapped = 0;
  uint64_t resident = 0;
  uint64_t of_files = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident >> of_files;
  return (resident - of_files) * sysconf(_SC_PAGESIZE);
}

void WatchMemory(MemoryBudget& budget, const std::stop_token& stop) {
  constexpr Duration kCalm = std::chrono::milliseconds(50);
  constexpr Duration kAlert = std::chrono::milliseconds(10);
  Reservation unclaimed(budget);
  while (!stop.stop_requested()) {
    uint64_t resident = ResidentDataBytes();
    Duration pause =
        resident > share::ResidentBeforeAlert(budget) + kStandingBytes ? kAlert : kCalm;
    if (resident > share::ResidentBeforeTrim(budget) + kStandingBytes) {
      const Duration start = SystemClock().Elapsed();
      malloc_trim(0);
      // Trimming holds the allocator's locks, so it gets a tenth of the time at most.
      pause = std::clamp(9 * (SystemClock().Elapsed() - start), kAlert, 10 * kCalm);
      resident = ResidentDataBytes();
      const uint64_t known = budget.used() - unclaimed.bytes() + kStandingBytes;
      unclaimed.Set(
          std::min(resident - std::min(resident, known), share::UnclaimedResident(budget)));
    } else {
      unclaimed.Set(0);
    }
    std::this_thread::sleep_for(pause);
  }
}

}  // namespace

MemoryWarden::MemoryWarden(MemoryBudget& budget) {
  if (!kResidentMemoryIsOurs) return;
  thread_ = std::jthread([&budget](const std::stop_token& stop) { WatchMemory(budget, stop); });
}

}  // namespace varve::cli

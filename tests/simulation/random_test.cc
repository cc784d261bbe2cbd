// VARVE_SEEDS sets how many seeds are run. VARVE_SEED runs only that one, and with VARVE_TRACE set
// it prints all that happens.

#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <string>
#include <tuple>

#include "gtest/gtest.h"
#include "tests/simulation/random_run.h"

namespace varve::simulation {
namespace {

constexpr uint64_t kUsualSeeds = 8000;
constexpr int kParts = 4;
constexpr int kMaxFailures = 5;

// A run that passes proves little unless these happen in it. Each must, once in so many runs.
constexpr uint64_t kRunsPerEvent = 100;
constexpr std::string_view kEvents[] = {"acknowledged writes",
                                        "refused writes",
                                        "writes of unknown outcome",
                                        "retries found in the log",
                                        "reads",
                                        "elections",
                                        "handovers",
                                        "yields",
                                        "drops",
                                        "joins",
                                        "lost races",
                                        "cuts",
                                        "log reads",
                                        "snapshots",
                                        "failed snapshots",
                                        "cancelled snapshots",
                                        "moves",
                                        "crashes that lost appends",
                                        "appends to a full disk",
                                        "misaddressed messages",
                                        "graceful stops",
                                        "pauses",
                                        "partitions",
                                        "one-way partitions",
                                        "store outages",
                                        "mass revocations",
                                        "added nodes",
                                        "drains",
                                        "lost nodes",
                                        "wiped disks",
                                        "old copies",
                                        "damaged logs",
                                        "damaged files",
                                        "repairs"};

// How to replay the run that is under way, for when a broken invariant aborts it.
std::string replay;

void PrintReplay(int /*signal*/) {
  std::ignore = write(STDERR_FILENO, replay.data(), replay.size());
}

RunResult RunSeed(uint64_t seed, bool print_trace) {
  replay = fmt::format("replay it with VARVE_SEED={} VARVE_TRACE=1\n", seed);
  const auto usual = std::signal(SIGABRT, PrintReplay);
  RunResult result = RunRandomly(seed, print_trace);
  std::signal(SIGABRT, usual);
  EXPECT_TRUE(result.failure.empty()) << result.failure << "; " << replay;
  return result;
}

class RandomFaults : public testing::TestWithParam<int> {};

TEST_P(RandomFaults, BreakNoGuaranteeAndTheClusterHeals) {
  if (const char* const seed = std::getenv("VARVE_SEED")) {
    if (GetParam() > 0) GTEST_SKIP() << "the first part replays the seed";
    RunSeed(std::stoull(seed), std::getenv("VARVE_TRACE") != nullptr);
    return;
  }
  const char* const wanted = std::getenv("VARVE_SEEDS");
  const uint64_t seeds = wanted != nullptr ? std::stoull(wanted) : kUsualSeeds;
  Tally total;
  int failures = 0;
  for (uint64_t seed = GetParam(); seed < seeds && failures < kMaxFailures; seed += kParts) {
    const RunResult result = RunSeed(seed, /*print_trace=*/false);
    if (!result.failure.empty()) ++failures;
    for (const auto& [event, count] : result.tally) total[event] += count;
  }
  if (failures > 0) return;
  for (const std::string_view event : kEvents) {
    fmt::print("{:>9} {}\n", total[event], event);
    EXPECT_GE(total[event], seeds / kParts / kRunsPerEvent) << event;
  }
}

INSTANTIATE_TEST_SUITE_P(Simulation, RandomFaults, testing::Range(0, kParts));

TEST(Simulation, ASeedReplaysExactly) {
  uint64_t previous = 0;
  for (uint64_t seed = 0; seed < 20; ++seed) {
    const uint64_t hash = RunRandomly(seed, /*print_trace=*/false).trace_hash;
    EXPECT_EQ(RunRandomly(seed, /*print_trace=*/false).trace_hash, hash) << "seed " << seed;
    EXPECT_NE(hash, previous) << "seed " << seed;
    previous = hash;
  }
}

}  // namespace
}  // namespace varve::simulation

#include <random>
#include <vector>

#include "benchmark/benchmark.h"
#include "common/statistics/kernels.h"

namespace varve {
namespace {

template <typename Value, auto kKernel>
void Total(benchmark::State& state) {
  std::mt19937_64 random(1);
  std::vector<Word> words(state.range(0));
  for (Word& word : words) word = ToWord(static_cast<Value>(random() % 101));
  for ([[maybe_unused]] auto iteration : state) benchmark::DoNotOptimize(kKernel(words));
  state.SetItemsProcessed(state.iterations() * state.range(0));
}

// An hour of points at 10 s, and a whole block.
BENCHMARK(Total<int64_t, TotalIntegers>)->Name("TotalIntegers")->Arg(360)->Arg(16384);
BENCHMARK(Total<double, TotalDoubles>)->Name("TotalDoubles")->Arg(360)->Arg(16384);

}  // namespace
}  // namespace varve

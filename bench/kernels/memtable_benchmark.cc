// The cost of a point on its way into a memtable, and through a filter. Items are points.

#include <random>
#include <string>
#include <vector>

#include "benchmark/benchmark.h"
#include "common/model/block_slicing.h"
#include "query/expressions/condition.h"
#include "storage/memtable/memtable.h"

namespace varve {
namespace {

constexpr int kFieldCount = 10;

// `rows` rows for each of `devices` devices, with values from 0 to 100.
DecodedWrite FleetWrite(int64_t devices, int64_t rows) {
  std::mt19937_64 random(1);
  TableBatch table{.table = "cpu"};
  Batch& batch = table.batch;
  for (int i = 0; i < kFieldCount; ++i) batch.AddField(std::to_string(i), FieldType::kInt64);
  for (int64_t i = 0; i < devices; ++i) {
    const uint32_t device = batch.devices.Add("hostname=host_" + std::to_string(i), "");
    for (int64_t time = 0; time < rows; ++time) {
      const uint32_t row = batch.AddRow(device, time);
      for (Column& column : batch.columns) column.Add(row, random() % 101);
    }
  }
  return DecodeWrite(EncodeByShard("root", {&table, 1}, 1).front().bytes).value();
}

// Twenty writes, of one row a device, which stay packed, or of enough to need columns.
void MemtableApply(benchmark::State& state) {
  constexpr int kWrites = 20;
  const DecodedWrite write = FleetWrite(state.range(0), state.range(1));
  const auto points = kWrites * static_cast<int64_t>(write.tables.front().rows.Points());
  MemoryBudget budget(uint64_t{1} << 30);
  while (state.KeepRunning()) {
    Memtable memtable(budget, Sequence{1});
    for (int i = 0; i < kWrites; ++i) memtable.Apply(write);
    state.counters["bytes_per_point"] =
        static_cast<double>(memtable.bytes()) / static_cast<double>(points);
  }
  state.SetItemsProcessed(state.iterations() * points);
}
BENCHMARK(MemtableApply)->ArgNames({"devices", "rows"})->Args({10'000, 1})->Args({100, 100});

// A tenth of the rows pass.
void FilterBlock(benchmark::State& state) {
  const Block block = FleetWrite(1, 2160).tables.front().rows;
  const Condition high = Condition::Of({"0", FieldType::kInt64}, Condition::kGreater, "90").value();
  while (state.KeepRunning()) {
    std::vector<uint8_t> passed(block.size());
    high.Count(block.columns.front(), passed);
    benchmark::DoNotOptimize(MarkedRows(block, passed));
  }
  state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(block.Points()));
}
BENCHMARK(FilterBlock);

}  // namespace
}  // namespace varve

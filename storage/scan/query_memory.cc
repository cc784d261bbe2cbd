#include "storage/scan/query_memory.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/system/thread_pool.h"
#include "query/operators/operators.h"
#include "query/sharing/read_ahead.h"
#include "storage/scan/shard_scan.h"

namespace varve {
namespace {

// What reading one shard holds.
struct ShardNeed {
  // From the snapshot until the end.
  uint64_t idle = 0;
  // In addition, while it is within a device.
  uint64_t reading = 0;
  // The part of that which it keeps even while it rests between devices.
  uint64_t kept = 0;
};

// The times, and each field that the scan may read.
uint64_t ColumnsOf(const Scan& spec) {
  return 1 + spec.fields.size() + spec.filter_fields.size() + spec.other_fields.size();
}

// The most that a block of the query's fields can hold.
uint64_t LargestBlockOf(const Scan& spec) {
  if (spec.kind == ScanKind::kDevices || spec.kind == ScanKind::kTagKeys) return 0;
  const auto is_text = [](const Field& field) { return field.type == FieldType::kText; };
  for (const auto* fields : {&spec.fields, &spec.filter_fields, &spec.other_fields}) {
    if (std::ranges::any_of(*fields, is_text)) return UINT64_MAX;
  }
  return ColumnsOf(spec) * kMaxBlockRows * sizeof(Word);
}

// `held` is the number of blocks that are in memory at once.
ShardNeed NeedOf(const Scan& spec, const Shard::Extent& extent, uint64_t held) {
  struct Run {
    TimeRange times = TimeRange::None();
    uint64_t block = 0;
    uint64_t cursor = 0;
  };
  const uint64_t largest = LargestBlockOf(spec);
  std::map<uint64_t, Run> runs;
  bool small_blocks = true;
  for (const auto& file : extent.files) {
    const FileInfo& info = file->info();
    small_blocks = small_blocks && info.block_bytes <= kSmallBlockBytes;
    if (largest == 0 || !info.times.Overlaps(spec.range)) continue;
    Run& run = runs[info.generation];
    run.times.Extend(info.times);
    run.block = std::max(run.block, std::min(info.block_bytes, largest));
    run.cursor = std::max(run.cursor, info.CursorBytes());
  }

  const uint64_t columns = ColumnsOf(spec);
  uint64_t block = std::min({extent.memtables.longest_column * columns, extent.memtables.bytes,
                             uint64_t{kMaxBlockBytes}, largest});
  uint64_t cursors = 0;
  uint64_t merging = 0;
  int64_t latest = kMinTime;
  size_t open = 0;
  for (const auto& [generation, run] : runs) {
    block = std::max(block, run.block);
    // A run that begins after all older ones have ended is never merged with them.
    const bool overlaps = open > 0 && run.times.min <= latest;
    if (overlaps) merging += run.block;
    if (++open <= TableScan::kMaxIdleFiles || overlaps) cursors += run.cursor;
    latest = std::max(latest, run.times.max);
  }

  const uint64_t listed = spec.devices.ids.empty() ? UINT64_MAX : spec.devices.ids.size();
  const uint64_t views = std::min(extent.memtables.devices, listed) * sizeof(Memtable::DeviceView);
  // The catalog's iterator, and a few words for each field in each of several lists.
  uint64_t fixed = (16 << 10) + columns * 2 * sizeof(Summary);
  if (const size_t lookups = spec.devices.tags.empty() ? spec.any_of_tags.size() : 1; lookups > 0) {
    constexpr uint64_t kMatchBytes = 64;
    fixed += std::min<uint64_t>(lookups * TagIndex::kMaxMatchesBytes,
                                extent.stored_devices * kMatchBytes);
  }
  // A filter keeps the block that it copies from.
  const uint64_t blocks = held + (spec.filter ? 1 : 0);
  return {views + fixed, cursors + merging + blocks * block, small_blocks ? cursors : 0};
}

uint64_t BlocksHeld(const Fragment& fragment) {
  if (fragment.scan.kind != ScanKind::kRows || fragment.FromStatistics() != nullptr) return 1;
  // A block is decoded, then buffered, and then waits to be merged with those of other shards. If
  // it goes to operators instead, they add columns and copy those that they keep.
  const auto computes = [](const Operator& each) {
    return std::holds_alternative<op::Compute>(each);
  };
  return 3 +
         std::ranges::count_if(fragment.operators, computes) / (fragment.scan.fields.size() + 1);
}

}  // namespace

bool SpansDevices(const Fragment& fragment) {
  return fragment.Partial() != nullptr && !fragment.Partial()->by_key;
}

absl::StatusOr<QueryMemory> ReserveForQuery(const Fragment& fragment,
                                            std::span<const std::shared_ptr<Shard>> shards,
                                            QueryQueue& queue, const Cancellation& cancellation) {
  const Scan& spec = fragment.scan;
  const bool spans = SpansDevices(fragment);
  uint64_t idle = 0;
  uint64_t all = 0;
  uint64_t kept = 0;
  uint64_t most = 0;
  uint64_t devices = 0;
  for (const auto& shard : shards) {
    const Shard::Extent extent = shard->ExtentOf({spec.database, spec.table});
    const ShardNeed need = NeedOf(spec, extent, BlocksHeld(fragment));
    idle += need.idle;
    all += need.reading;
    kept += spans ? 0 : need.kept;
    most = std::max(most, need.reading);
    devices += extent.stored_devices + extent.memtables.devices;
  }
  if (!spec.devices.ids.empty()) devices = spec.devices.ids.size();
  const StateGuess guess = GuessState(fragment.operators, spec.range, devices);

  // Sets how the fragment runs, and returns the bytes that this takes.
  QueryMemory memory;
  const auto arrange = [&](bool parallel) {
    memory.parallel = parallel;
    memory.chains = spans ? std::min(parallel ? CoreCount() : 1, shards.size()) : shards.size();
    const uint64_t states = memory.chains * guess.operators;
    memory.state_bytes = std::min(guess.bytes, queue.state_bytes() / std::max<uint64_t>(states, 1));
    const uint64_t reading = parallel ? most * memory.chains : kept + most;
    return idle + std::min(all, reading) + (parallel ? memory.chains : 1) * kAheadBytes +
           states * memory.state_bytes;
  };
  if (const uint64_t bytes = arrange(true); bytes <= queue.limit() / 2)
    memory.turn = queue.Try(bytes);
  if (memory.turn != nullptr) return memory;
  // Other queries are keeping the cores busy, or the memory is too small to use them all.
  VARVE_ASSIGN_OR_RETURN(memory.turn, queue.Wait(arrange(false), cancellation));
  return memory;
}

uint64_t BytesToScan(const Scan& spec, const Shard::Extent& extent) {
  const ShardNeed need = NeedOf(spec, extent, 1);
  return need.idle + need.reading;
}

}  // namespace varve

#include "storage/scan/query_memory.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/system/thread_pool.h"
#include "storage/scan/parallel_streams.h"
#include "storage/scan/shard_query.h"

namespace varve {
namespace {

// What reading one shard holds.
struct ShardNeed {
  // From the snapshot until the end.
  uint64_t idle = 0;
  // In addition, while it is within a device.
  uint64_t reading = 0;
  // The part of that which even a frugal query keeps.
  uint64_t kept = 0;
};

// The most that a block of the query's fields can hold.
uint64_t LargestBlockOf(const QuerySpec& spec) {
  if (spec.kind == QueryKind::kDevices) return 0;
  const auto is_text = [](const Field& field) { return field.type == FieldType::kText; };
  if (std::ranges::any_of(spec.fields, is_text) ||
      std::ranges::any_of(spec.filter, is_text, &Condition::field)) {
    return UINT64_MAX;
  }
  return (1 + spec.fields.size() + spec.filter.size()) * kMaxBlockRows * sizeof(Word);
}

ShardNeed NeedOf(const QuerySpec& spec, const Shard::Extent& extent) {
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

  const uint64_t columns = 1 + spec.fields.size() + spec.filter.size();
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
  if (!spec.devices.tags.empty()) {
    constexpr uint64_t kMatchBytes = 64;
    fixed += std::min<uint64_t>(TagIndex::kMaxMatchesBytes, extent.stored_devices * kMatchBytes);
  }
  // A raw block is decoded, then buffered, and then waits to be merged with other shards'. A filter
  // keeps the block that it copies from.
  const uint64_t blocks = (spec.kind == QueryKind::kRaw ? 3 : 1) + (spec.filter.empty() ? 0 : 1);
  return {views + fixed, cursors + merging + blocks * block, small_blocks ? cursors : 0};
}

class ClaimedStream final : public ResultStream {
 public:
  ClaimedStream(std::unique_ptr<ResultStream> stream, MemoryShare::Claim claim)
      : claim_(std::move(claim)), stream_(std::move(stream)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override { return stream_->Next(piece); }

 private:
  const MemoryShare::Claim claim_;
  const std::unique_ptr<ResultStream> stream_;
};

}  // namespace

absl::StatusOr<QueryMemory> ReserveForQuery(const QuerySpec& spec,
                                            std::span<const std::shared_ptr<Shard>> shards,
                                            MemoryShare& share, Duration patience,
                                            const Cancellation& cancellation) {
  constexpr std::string_view kPurpose = "this query";
  uint64_t idle = 0;
  uint64_t all = 0;
  uint64_t kept = 0;
  uint64_t most = 0;
  for (const auto& shard : shards) {
    const ShardNeed need = NeedOf(spec, shard->ExtentOf({spec.database, spec.table}));
    idle += need.idle;
    all += need.reading;
    kept += IsGrouped(spec) ? 0 : need.kept;
    most = std::max(most, need.reading);
  }
  // A shard of a grouped aggregate is read to its end in one go.
  if (IsGrouped(spec)) all = std::min<uint64_t>(all, most * CoreCount());
  const uint64_t parallel = idle + all + shards.size() * kAheadBytes;
  if (parallel <= share.limit() / 2) {
    auto claim = share.Take(parallel, Duration::zero(), kPurpose);
    if (claim.ok()) return QueryMemory{*std::move(claim)};
  }
  const uint64_t frugal = idle + std::min(kept + most, all);
  VARVE_ASSIGN_OR_RETURN(auto claim, share.Take(frugal, patience, kPurpose, cancellation));
  claim.Set(frugal);
  return QueryMemory{std::move(claim), /*frugal=*/true};
}

uint64_t BytesToScan(const QuerySpec& spec, const Shard::Extent& extent) {
  const ShardNeed need = NeedOf(spec, extent);
  return need.idle + need.reading;
}

std::unique_ptr<ResultStream> WithClaim(std::unique_ptr<ResultStream> stream,
                                        MemoryShare::Claim claim) {
  return std::make_unique<ClaimedStream>(std::move(stream), std::move(claim));
}

}  // namespace varve

#include "storage/similarity/shape_search.h"

#include <algorithm>

#include "common/base/status.h"
#include "query/operators/shape_result.h"
#include "storage/scan/query_memory.h"
#include "storage/similarity/shard_search.h"

namespace varve {
namespace {

using Shards = std::span<const std::shared_ptr<Shard>>;

Counter ComparedWindows(Metrics& metrics, const char* how) {
  return metrics.AddCounter("varve_similar_windows_total",
                            "Windows that searches by shape have compared.", {{"how", how}});
}

// Searches every `step`th shard from `first`. They share their matches, so that what the earlier
// ones have found narrows the walks in the later ones.
absl::StatusOr<std::vector<ShapeMatch>> SearchLane(Shards shards, size_t first, size_t step,
                                                   const SearchContext& context,
                                                   SearchOutcome& totals) {
  const Scan& spec = context.spec;
  std::set<FileNumber> passed_over;
  std::optional<Nearest> nearest(spec.shape);
  for (size_t i = first; i < shards.size();) {
    const TableSnapshot snapshot =
        shards[i]->Snapshot({spec.database, spec.table}, spec.devices.ids);
    // After the snapshot, which may have points of the table's next life.
    VARVE_RETURN_IF_ERROR(shards[i]->CheckTokens(std::array{spec.token, spec.retention_token}));
    VARVE_ASSIGN_OR_RETURN(const SearchOutcome outcome,
                           SearchShard(snapshot, context, passed_over, *nearest));
    totals.scanned += outcome.scanned;
    totals.walked += outcome.walked;
    i += step;
    if (!outcome.unreadable) continue;
    passed_over.insert(*outcome.unreadable);
    nearest.emplace(spec.shape);
    i = first;
  }
  return nearest->Finish();
}

}  // namespace

ShapeSearch::ShapeSearch(Indexer& indexer, ThreadPool& pool, QueryQueue& queue, Metrics& metrics)
    : indexer_(indexer),
      pool_(pool),
      queue_(queue),
      scanned_(ComparedWindows(metrics, "scan")),
      walked_(ComparedWindows(metrics, "index")) {}

absl::StatusOr<std::unique_ptr<ResultStream>> ShapeSearch::Run(Scan spec, Shards shards,
                                                               const Cancellation& cancellation) {
  spec.devices.SortIds();
  uint64_t scanning = 0;
  size_t files = 0;
  for (const auto& shard : shards) {
    const Shard::Extent extent = shard->ExtentOf({spec.database, spec.table});
    scanning = std::max(scanning, BytesToScan(spec, extent));
    files = std::max(files, spec.shape.exact ? 0 : extent.files.size());
  }
  const size_t graphs = std::max<size_t>(queue_.limit() / 2 / WindowGraph::kMaxBytes, 1);
  // A lane has two scans, and reads a graph before it decodes it.
  const uint64_t lane_bytes = 2 * scanning + Nearest::MaxBytes(spec.shape) +
                              std::min(2 * files, graphs + 1) * WindowGraph::kMaxBytes;
  const size_t lanes =
      std::max<size_t>(std::min({queue_.limit() / lane_bytes, CoreCount(), shards.size()}), 1);
  VARVE_ASSIGN_OR_RETURN(const auto turn, queue_.Wait(lanes * lane_bytes, cancellation));

  const SearchContext context{spec, cancellation, indexer_, graphs};
  std::vector<absl::StatusOr<std::vector<ShapeMatch>>> results(lanes);
  pool_.ForEach(lanes, [&](size_t lane) {
    SearchOutcome totals;
    results[lane] = SearchLane(shards, lane, lanes, context, totals);
    scanned_.Add(static_cast<double>(totals.scanned));
    walked_.Add(static_cast<double>(totals.walked));
  });
  std::vector<ShapeMatch> matches;
  for (auto& result : results) {
    VARVE_RETURN_IF_ERROR(result.status());
    std::ranges::move(*result, std::back_inserter(matches));
  }
  return StreamOfMatches(std::move(matches));
}

}  // namespace varve

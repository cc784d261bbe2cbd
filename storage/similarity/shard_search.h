#pragma once

#include "common/base/cancellation.h"
#include "query/plan/plan.h"
#include "storage/similarity/indexer.h"
#include "storage/similarity/nearest.h"

namespace varve {

struct SearchContext {
  // With its device IDs sorted.
  const Scan& spec;
  const Cancellation& cancellation;
  Indexer& indexer;
  // The most graphs to hold at once. Further files are scanned.
  size_t max_graphs = 1;
};

struct SearchOutcome {
  // Windows that were compared in a scan, and by way of an index.
  uint64_t scanned = 0;
  uint64_t walked = 0;
  // If set, the search was cut short because this file's index could not be read.
  std::optional<FileNumber> unreadable;
};

// Offers `nearest` the windows of one shard. An index stands in for a stretch of a series only if
// its TsFile alone has points there, and none of them is deleted. All other windows are scanned,
// from what a query would return. The indexes of `passed_over` are not used.
absl::StatusOr<SearchOutcome> SearchShard(const TableSnapshot& snapshot,
                                          const SearchContext& context,
                                          const std::set<FileNumber>& passed_over,
                                          Nearest& nearest);

}  // namespace varve

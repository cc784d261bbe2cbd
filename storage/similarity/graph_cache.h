#pragma once

#include <list>
#include <map>
#include <memory>
#include <mutex>

#include "common/system/memory_budget.h"
#include "common/system/metrics.h"
#include "storage/similarity/index_file.h"

namespace varve {

// Keeps the graphs that were last searched, in up to an eighth of the budget. Thread-safe. The
// budget must outlive it.
class GraphCache {
 public:
  GraphCache(MemoryBudget& budget, Metrics& metrics);

  absl::StatusOr<std::shared_ptr<const WindowGraph>> Get(const IndexFile& index,
                                                         const IndexedField& field,
                                                         const GraphEntry& entry);
  bool empty() const;
  void Clear();

 private:
  // The TsFile's stamp, and the graph's window, offset and checksum.
  using Key = std::array<uint64_t, 4>;
  using Graphs = std::list<std::pair<Key, std::shared_ptr<const WindowGraph>>>;

  const uint64_t limit_;
  const Counter loads_;
  mutable std::mutex mutex_;
  // The most recently used first.
  Graphs graphs_;
  std::map<Key, Graphs::iterator> places_;
  Reservation memory_;
};

}  // namespace varve

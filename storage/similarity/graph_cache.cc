#include "storage/similarity/graph_cache.h"

#include "common/base/status.h"
#include "common/system/memory_shares.h"

namespace varve {

GraphCache::GraphCache(MemoryBudget& budget, Metrics& metrics)
    : limit_(share::CachedGraphs(budget)),
      loads_(metrics.AddCounter("varve_similar_graph_loads_total",
                                "Graphs that a search by shape had to read from disk.")),
      memory_(budget) {}

absl::StatusOr<std::shared_ptr<const WindowGraph>> GraphCache::Get(const IndexFile& index,
                                                                   const IndexedField& field,
                                                                   const GraphEntry& entry) {
  const Key key = {index.stamp(), field.shape.window, entry.offset, entry.checksum};
  std::unique_lock lock(mutex_);
  if (const auto found = places_.find(key); found != places_.end()) {
    graphs_.splice(graphs_.begin(), graphs_, found->second);
    return graphs_.front().second;
  }
  lock.unlock();
  loads_.Add();
  VARVE_ASSIGN_OR_RETURN(WindowGraph read, index.Read(field, entry));
  const auto graph = std::make_shared<const WindowGraph>(std::move(read));

  lock.lock();
  if (places_.contains(key)) return graph;
  uint64_t bytes = memory_.bytes() + graph->Bytes();
  places_[key] = graphs_.emplace(graphs_.begin(), key, graph);
  for (; bytes > limit_; graphs_.pop_back()) {
    bytes -= graphs_.back().second->Bytes();
    places_.erase(graphs_.back().first);
  }
  memory_.Set(bytes);
  return graph;
}

bool GraphCache::empty() const {
  const std::lock_guard lock(mutex_);
  return graphs_.empty();
}

void GraphCache::Clear() {
  const std::lock_guard lock(mutex_);
  places_.clear();
  graphs_.clear();
  memory_.Set(0);
}

}  // namespace varve

#pragma once

#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <string_view>

#include "common/system/memory_share.h"
#include "query/spill/spill_space.h"

namespace varve {

// Where the queries of a node, or of a coordinator, wait for memory. They are served in the order
// in which they came, except that an eighth of the memory is kept for small ones, which so pass
// large ones. Thread-safe. What it is given must outlive it, and it must outlive its turns.
class QueryQueue {
 public:
  struct Options {
    // "node" or "coordinator", for the metrics.
    std::string_view role;
    // The queries' share of the budget.
    uint64_t limit = 0;
    // How long a query that has its turn waits for other work to leave room in the budget. It waits
    // sixty times as long for its turn.
    Duration patience{};
    SpillOptions spill;
  };

  // A query's memory, which it holds until this is destroyed.
  class Turn {
   public:
    Turn(QueryQueue& queue, uint64_t bytes) : queue_(queue), bytes_(bytes) {}
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

   private:
    friend class QueryQueue;

    QueryQueue& queue_;
    const uint64_t bytes_;
    // The count that it has been added to, or null while it waits. The queue's mutex guards it.
    uint64_t* lane_ = nullptr;
    MemoryShare::Claim claim_;
  };

  QueryQueue(MemoryBudget& budget, Metrics& metrics, const Options& options);

  uint64_t limit() const { return share_.limit(); }
  // The most memory for one query's groups and sorted rows.
  uint64_t state_bytes() const { return state_bytes_; }
  Duration patience() const { return patience_; }
  SpillSpace& spill() { return spill_; }
  // Whether a query is waiting for its turn, or any work for room in the budget.
  bool contended() const;

  // A query that needs more than there is for large ones gets all of that. RESOURCE_EXHAUSTED if
  // the wait is too long.
  absl::StatusOr<std::unique_ptr<Turn>> Wait(uint64_t bytes, const Cancellation& cancellation);
  // Null if it would have to wait.
  std::unique_ptr<Turn> Try(uint64_t bytes);

 private:
  absl::StatusOr<std::unique_ptr<Turn>> Take(uint64_t bytes, Duration patience,
                                             const Cancellation& cancellation);
  // Needs the mutex.
  void Admit();

  MemoryBudget& budget_;
  MemoryShare share_;
  const uint64_t small_limit_ = share_.limit() / 8;
  const uint64_t main_limit_ = share_.limit() - small_limit_;
  const Duration patience_;
  const uint64_t state_bytes_;
  SpillSpace spill_;

  mutable std::mutex mutex_;
  std::condition_variable admitted_;
  std::list<Turn*> waiting_;
  size_t running_ = 0;
  uint64_t main_used_ = 0;
  uint64_t small_used_ = 0;
  std::vector<GaugeHandle> gauges_;
};

}  // namespace varve

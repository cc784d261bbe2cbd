#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>

#include "common/system/thread_pool.h"
#include "storage/shard/shard_set.h"
#include "storage/similarity/graph_cache.h"

namespace varve {

// Keeps a similarity index beside each TsFile of the tables that ask for one. Indexes are derived,
// so the catalog does not name them, and each replica builds its own. IndexJob runs it in the
// background, apart from sealing, since linking windows takes far longer. Thread-safe.
class Indexer {
 public:
  // All of these must outlive it.
  struct Parts {
    DataDirectory& directory;
    ShardSet& shards;
    MemoryBudget& budget;
    const Clock& clock;
    ThreadPool& pool;
    Metrics& metrics;
  };
  // The fields that a table has opted in, if that can be found out. It may block, unless what was
  // last heard will do.
  using Source =
      std::function<std::optional<std::vector<ShapeField>>(const TableName&, bool last_heard)>;

  explicit Indexer(const Parts& parts);

  // Makes what is being built, and every later build, give up.
  void Abandon() { stopping_ = true; }
  // Sets what is called when Step() has new work. No other call may overlap this one.
  void SetOnRequest(std::function<void()> on_request) { on_request_ = std::move(on_request); }
  // Returns once the previous one is no longer in use. It may be null.
  void SetSource(Source source);

  // Has the table's indexes brought into line with its settings soon. The last is for a table
  // that has just been sealed into, and does nothing unless it has opted in.
  void Request(TableId table);
  void RequestAll();
  void NoteSealed(TableId table);
  // Does on the caller's thread what has been requested. False if there was nothing.
  bool Step();
  // Returns once every TsFile that there is now has the index that it should, if any.
  absl::Status IndexAll();

  // NOT_FOUND if it has none.
  absl::StatusOr<std::unique_ptr<IndexFile>> Open(const LiveFile& file) const;
  // Reads all of the file's index, if it has one, giving `pace` the size of each part.
  absl::Status Check(const LiveFile& file, const std::function<absl::Status(size_t)>& pace);
  // Takes a failure to read the file's index, and has the index built again if it is at fault.
  void NoteFailure(const LiveFile& file, const absl::Status& failure);

  GraphCache& cache() { return cache_; }

 private:
  std::optional<std::vector<ShapeField>> ShapesOf(TableId table, bool last_heard);
  absl::Status IndexTable(TableId table, bool on_all_cores);
  absl::Status IndexFileOf(const LiveFile& file, const std::vector<ShapeField>& shapes);
  absl::Status Build(const LiveFile& file, const std::vector<ShapeField>& shapes);

  const Parts parts_;
  GraphCache cache_;
  const Histogram builds_;
  std::function<void()> on_request_;

  std::mutex source_mutex_;
  Source source_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<bool> stopping_ = false;
  std::set<TableId> requested_;
  // By Clock::Elapsed(), for tables whose last attempt failed.
  std::map<TableId, Duration> retry_at_;
  std::set<FileNumber> building_;
};

}  // namespace varve

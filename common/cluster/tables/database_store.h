#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "absl/base/thread_annotations.h"
#include "common/cluster/map/map_watcher.h"
#include "common/cluster/tables/table_follower.h"
#include "common/model/database.h"

namespace varve {

// Outside `map/` and `tables/`, so release 0.1.0 never reads it. See docs/formats/databases.md.
inline constexpr std::string_view kDatabasePrefix = "databases/";

std::string DatabaseKey(std::string_view database);
std::string EncodeDatabase(const DatabaseRecord& record);
absl::StatusOr<DatabaseRecord> DecodeDatabase(const StoredValue& stored);

// The databases' records in the cluster store, with a copy of them all that stands in for a store
// that is down or has lost the cluster. Thread-safe. What it is given must outlive it.
class DatabaseStore {
 public:
  struct Entry {
    Revision revision{};
    // A record that does not decode fails only the requests that need it.
    absl::StatusOr<DatabaseRecord> record;
  };
  // Every record, as the store held them at one revision.
  struct Records {
    // Null if the database has no record.
    absl::StatusOr<const DatabaseRecord*> Find(std::string_view database) const;
    Revision RevisionOf(std::string_view database) const;

    Revision revision{};
    std::map<std::string, Entry, std::less<>> entries;
  };
  using Snapshot = std::shared_ptr<const Records>;

  DatabaseStore(ClusterStore& store, MapWatcher& map);

  // Whether the records have been read.
  bool warm() const { return Current() != nullptr; }
  // Whether asking the store would probably only waste a request's time.
  bool down() const { return down_ || !map_.health().ok(); }

  // The copy. This asks the store only if it has never been read.
  absl::StatusOr<Snapshot> Cached();
  // Has every change that was made before the call, or fails.
  absl::StatusOr<Snapshot> Load() { return Reload(store_); }
  // The same, but only for the record of `database`, which costs less.
  absl::StatusOr<Snapshot> Load(std::string_view database);

  // Replaces the database's record, or removes it if `record` is null. ABORTED unless its revision
  // is still `expected`.
  absl::Status Save(std::string_view database, Revision expected, const DatabaseRecord* record);

 private:
  Snapshot Current() const;
  // Records are few and rarely change, so every change is followed by reading them all.
  absl::StatusOr<Snapshot> Reload(ClusterStore& store);
  // Returns `status`, having noted what it says about the store.
  absl::Status Noted(const absl::Status& status);

  ClusterStore& store_;
  MapWatcher& map_;
  mutable std::mutex mutex_;
  Snapshot current_ ABSL_GUARDED_BY(mutex_);
  // Makes the follower read everything again, which clears it.
  std::atomic<bool> down_ = false;
  std::optional<TableFollower> follower_;
};

}  // namespace varve

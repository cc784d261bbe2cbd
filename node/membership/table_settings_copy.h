#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>

#include "common/cluster/map/map_watcher.h"
#include "common/cluster/tables/saved_settings.h"
#include "common/cluster/tables/table_follower.h"
#include "storage/store/store.h"

namespace varve {

// A node's copy of every table's settings, without the fields. For as long as it exists, it tells
// the store how each table is to be sealed: into which version of TsFile, and with which fields
// indexed by shape. While the cluster store is down, the store goes by the last that was heard.
// Thread-safe. What it is given must outlive it.
class TableSettingsCopy {
 public:
  TableSettingsCopy(Store& store, ClusterStore& cluster, const MapWatcher& watcher,
                    const Clock& clock);
  TableSettingsCopy(const TableSettingsCopy&) = delete;
  TableSettingsCopy& operator=(const TableSettingsCopy&) = delete;
  ~TableSettingsCopy();

  // From now on, follows the settings of all tables and saves them in the catalog, from where they
  // can be recovered if etcd loses its data. Call it from one thread, once the node has joined its
  // cluster. Further calls do nothing.
  void KeepSaved();

 private:
  // Nothing unless the table is known to be live.
  std::optional<TableSettings> SettingsOf(const TableName& table, bool last_heard);
  // Saves those of the records whose settings are news. If they are `complete`, also removes the
  // tables that a recovery has left behind.
  absl::Status Save(ClusterStore& cluster, std::span<const StoredValue> records, bool complete);

  Store& store_;
  const MapWatcher& watcher_;
  const Clock& clock_;
  std::stop_source stop_;
  ClusterStore& cluster_;
  const std::shared_ptr<ClusterStore> stoppable_;
  std::atomic<Duration> retry_at_ = Duration::min();

  std::mutex mutex_;
  // Both maps are by the table's key. This one has the latest answer from the cluster store.
  std::map<std::string, TableSettings> heard_;
  // What the catalog holds. Only the follower's thread uses it.
  std::optional<std::map<std::string, SavedSettings>> saved_;
  std::optional<TableFollower> follower_;
};

// What TableSettingsCopy has saved in a catalog, by the table's key.
absl::StatusOr<std::map<std::string, SavedSettings>> LoadSavedSettings(
    const KeyValueStore& catalog);

}  // namespace varve

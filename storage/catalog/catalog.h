// The record of what is live in a data directory. It holds no points.

#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "common/records/log_position.h"
#include "storage/catalog/device_space.h"
#include "storage/catalog/key_value_store.h"
#include "storage/table/file_info.h"
#include "storage/table/table_upkeep.h"
#include "storage/wal/request_window.h"

namespace varve {

struct ShardState {
  // The files hold the effect of every record up to this one.
  Sequence flushed{};
  // Of those records.
  EpochHistory epochs;
};

struct SstInfo {
  FileNumber number{};
  ShardId shard{};
  Sequence first{};
  Sequence last{};
  uint64_t bytes = 0;
  // Wall time.
  int64_t sealed_at = 0;
};

// Which shards' logs may lack records that they had synced.
struct Suspicion {
  std::map<ShardId, bool> shards;
  // For those that are not in `shards`.
  bool others = false;

  bool Covers(ShardId shard) const {
    const auto found = shards.find(shard);
    return found == shards.end() ? others : found->second;
  }
};

// All of the catalog but its devices and settings.
struct CatalogContents {
  struct Shard {
    ShardState state;
    // 0 until it has had devices.
    DeviceSpaceId space{};
    uint64_t devices = 0;
    // These three are in ascending order.
    std::vector<FileInfo> files;
    std::vector<SstInfo> ssts;
    std::vector<RememberedRequest> requests;
    std::map<TableId, TableUpkeep> upkeep;
    // Oldest first.
    std::vector<Token> revoked;
  };

  // 0 in a new catalog.
  uint64_t directory_id = 0;
  uint32_t first_wal_segment = 1;
  // The one that the last start began with; 0 before the first.
  uint32_t started_wal_segment = 0;
  std::map<TableId, TableName> tables;
  std::map<ShardId, Shard> shards;
  Suspicion suspicion;
};

absl::StatusOr<CatalogContents> LoadCatalog(const KeyValueStore& catalog);

// Changes to CatalogContents, made atomically by KeyValueStore::Write().
class CatalogEdit : public KeyValueBatch {
 public:
  void SetDirectoryId(uint64_t id);
  void SetFirstWalSegment(uint32_t segment);
  void SetStartedWalSegment(uint32_t segment);
  void AddTable(TableId id, const TableName& name);
  void SetShard(ShardId shard, const ShardState& state);
  // With all that is listed for it, but not the contents of its device space.
  void RemoveShard(ShardId shard);
  void SetDevices(ShardId shard, DeviceSpaceId space, uint64_t count);
  void SetUpkeep(ShardId shard, TableId table, const TableUpkeep& upkeep);
  void SetRevoked(ShardId shard, std::span<const Token> tokens);
  void SetSuspect(ShardId shard, bool suspect);
  void SetAllSuspect();
  void AddFile(const FileInfo& file);
  void RemoveFile(const FileInfo& file);
  void AddSst(const SstInfo& sst);
  void RemoveSst(const SstInfo& sst);
  // `requests` are those of one flush, in order, and there are some.
  void AddRequests(ShardId shard, std::span<const RememberedRequest> requests);
  // Drops the requests of the flushes that ended before `sequence`.
  void ForgetRequestsBefore(ShardId shard, Sequence sequence);
  // As PutSetting(). No value removes the setting.
  void SetSetting(std::string_view name, const std::optional<std::string>& value);
};

// Durable bytes under names of the caller's choice.
absl::Status PutSetting(KeyValueStore& catalog, std::string_view name, std::string_view value);
// Visits those whose names start with `prefix`, in order, with the rest of the name.
absl::Status ForEachSetting(
    const KeyValueStore& catalog, std::string_view prefix,
    const std::function<void(std::string_view name, std::string_view value)>& visit);
// The same, all at once.
absl::StatusOr<std::map<std::string, std::string>> LoadSettings(const KeyValueStore& catalog,
                                                                std::string_view prefix);

}  // namespace varve

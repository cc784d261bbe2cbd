#include "node/membership/table_settings_copy.h"

#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "common/cluster/tables/schema_codec.h"
#include "storage/catalog/catalog.h"

namespace varve {
namespace {

// The name of a setting in the catalog is this, and then the table's key.
constexpr std::string_view kSavedPrefix = "saved/";

}  // namespace

TableSettingsCopy::TableSettingsCopy(Store& store, ClusterStore& cluster, const MapWatcher& watcher,
                                     const Clock& clock)
    : store_(store),
      watcher_(watcher),
      clock_(clock),
      cluster_(cluster),
      stoppable_(cluster.Until(stop_.get_token())) {
  store_.SetShapeSource([this](const TableName& table, bool last_heard) {
    const std::optional<TableSettings> settings = SettingsOf(table, last_heard);
    return settings ? std::optional(settings->shapes) : std::nullopt;
  });
  store_.SetVersionSource([this](const TableName& table) -> std::optional<tsfile::Version> {
    const std::optional<TableSettings> settings = SettingsOf(table, /*last_heard=*/false);
    if (!settings) return std::nullopt;
    return settings->tsfile_version == TsFileVersion::k4 ? tsfile::Version::k4
                                                         : tsfile::Version::k000001;
  });
}

TableSettingsCopy::~TableSettingsCopy() {
  stop_.request_stop();
  store_.SetVersionSource(nullptr);
  store_.SetShapeSource(nullptr);
}

void TableSettingsCopy::KeepSaved() {
  if (follower_) return;
  const auto read_all = [this](ClusterStore& cluster) -> absl::StatusOr<Revision> {
    VARVE_RETURN_IF_ERROR(watcher_.health());
    VARVE_ASSIGN_OR_RETURN(const Listing listing, cluster.List(kTablePrefix));
    VARVE_RETURN_IF_ERROR(Save(cluster, listing.values, /*complete=*/true));
    return listing.revision;
  };
  const auto take = [this](ClusterStore& cluster, const StoredValue& stored) {
    return Save(cluster, {&stored, 1}, /*complete=*/false);
  };
  follower_.emplace(cluster_, TableFollower::Listener{read_all, take});
}

std::optional<TableSettings> TableSettingsCopy::SettingsOf(const TableName& table,
                                                           bool last_heard) {
  // Each failure takes seconds, in which nothing is sealed.
  constexpr Duration kPause = std::chrono::seconds(30);
  const std::string key = TableKey(table.database, table.table);
  const auto ask = [&]() -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(const std::optional<StoredValue> stored, stoppable_->Get(key));
    if (!stored) return absl::OkStatus();
    VARVE_ASSIGN_OR_RETURN(TableRecord record, DecodeTable(*stored));
    const std::lock_guard lock(mutex_);
    heard_[key] = std::move(record.settings);
    return absl::OkStatus();
  };
  if (!last_heard && clock_.Elapsed() >= retry_at_.load() && !ask().ok()) {
    retry_at_ = clock_.Elapsed() + kPause;
  }
  const std::lock_guard lock(mutex_);
  const auto found = heard_.find(key);
  if (found == heard_.end() || found->second.state != TableState::kLive) return std::nullopt;
  return found->second;
}

absl::Status TableSettingsCopy::Save(ClusterStore& cluster, std::span<const StoredValue> records,
                                     bool complete) {
  if (!saved_) {
    VARVE_ASSIGN_OR_RETURN(saved_, LoadSavedSettings(store_.catalog()));
  }
  const uint64_t recoveries = RecoveriesOf(*watcher_.Current());
  std::map<std::string, std::optional<SavedSettings>> changes;
  for (auto it = saved_->begin(); complete && it != saved_->end(); ++it) {
    if (it->second.moment.recoveries < recoveries) changes[it->first] = std::nullopt;
  }
  for (const StoredValue& stored : records) {
    absl::StatusOr<TableRecord> record = DecodeTable(stored);
    if (!record.ok()) continue;
    SavedSettings next{{recoveries, stored.revision}, std::move(record->settings)};
    next.settings.revoking.clear();
    const auto old = saved_->find(stored.key);
    const bool is_news =
        old == saved_->end() || old->second.moment.recoveries < recoveries ||
        (old->second.moment < next.moment && old->second.settings != next.settings);
    if (is_news) changes[stored.key] = std::move(next);
  }
  if (changes.empty()) return absl::OkStatus();

  // While a recovery is under way, tables have default settings, which must not replace ours.
  VARVE_ASSIGN_OR_RETURN(const auto cluster_record, cluster.Get(kClusterKey));
  if (!cluster_record) return absl::UnavailableError("etcd holds no cluster");
  CatalogEdit edit;
  for (const auto& [key, next] : changes) {
    edit.SetSetting(std::string(kSavedPrefix) + key,
                    next ? std::optional(EncodeSavedSettings(*next)) : std::nullopt);
  }
  VARVE_RETURN_IF_ERROR(store_.catalog().Write(edit));
  for (auto& [key, next] : changes) {
    saved_->erase(key);
    if (next) saved_->emplace(key, *std::move(next));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::map<std::string, SavedSettings>> LoadSavedSettings(
    const KeyValueStore& catalog) {
  VARVE_ASSIGN_OR_RETURN(const auto encoded, LoadSettings(catalog, kSavedPrefix));
  std::map<std::string, SavedSettings> saved;
  for (const auto& [key, bytes] : encoded) {
    const std::string what = fmt::format("{}: the settings of {}", catalog.path(), Quoted(key));
    VARVE_ASSIGN_OR_RETURN(saved[key], DecodeSavedSettings(what, bytes));
  }
  return saved;
}

}  // namespace varve

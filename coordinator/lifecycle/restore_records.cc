#include "coordinator/lifecycle/restore_records.h"

#include <algorithm>

#include "common/base/bytes.h"
#include "common/base/log.h"
#include "coordinator/routing/requests.h"
#include "protos/api/database_convert.h"

namespace varve {
namespace {

// Outside `map/` and `tables/`, so release 0.1.0 never reads it.
constexpr std::string_view kRestoresPrefix = "restores/";
constexpr uint8_t kRestoreRecordVersion = 1;

struct RestoreRecord {
  std::string key;
  // 0 if the record does not exist.
  Revision revision{};
  // Of the BeginRestore call that wrote it last.
  uint64_t request_id = 0;
  std::vector<uint64_t> table_ids;

  bool exists() const { return revision != Revision{}; }
  bool Lists(uint64_t id) const { return std::ranges::count(table_ids, id) > 0; }
};

absl::StatusOr<RestoreRecord> DecodeRestore(const StoredValue& stored) {
  ByteReader in(stored.value);
  if (const uint8_t version = in.Byte(); version > kRestoreRecordVersion) {
    return NewerVersion("the record of a restore", version, kRestoreRecordVersion);
  }
  RestoreRecord record{stored.key, stored.revision, in.Little<uint64_t>()};
  while (in.remaining() > 0) record.table_ids.push_back(in.Little<uint64_t>());
  if (in.done()) return record;
  return absl::DataLossError(fmt::format("the record {} is malformed", Quoted(stored.key)));
}

absl::StatusOr<RestoreRecord> LoadRestore(ClusterStore& store, std::string_view restore) {
  constexpr size_t kLongestName = 64;
  if (restore.empty() || restore.size() > kLongestName) {
    return absl::InvalidArgumentError(
        fmt::format("{} is not a name from BeginRestore", Quoted(restore)));
  }
  const std::string key = fmt::format("{}{}", kRestoresPrefix, restore);
  VARVE_ASSIGN_OR_RETURN(const std::optional<StoredValue> stored, store.Get(key));
  if (!stored) return RestoreRecord{key};
  return DecodeRestore(*stored);
}

// A record that lists no table is removed. ABORTED if it has changed since it was read.
absl::Status SaveRestore(ClusterStore& store, const RestoreRecord& record) {
  std::optional<std::string> value;
  if (!record.table_ids.empty()) {
    ByteWriter out(value.emplace());
    out.Byte(kRestoreRecordVersion);
    out.Little(record.request_id);
    for (const uint64_t id : record.table_ids) out.Little(id);
  }
  return store.Commit({{{record.key, record.revision}}, {{record.key, value}}}).status();
}

// A client retries UNAVAILABLE, and then reads the record afresh.
absl::Status RetryIfRaced(const absl::Status& status) {
  return absl::IsAborted(status)
             ? absl::UnavailableError("the record of the restore was changed meanwhile")
             : status;
}

// The same for the same tables of the same backup, and so for a restore and its resumption.
std::string RestoreName(const v1::BeginRestoreRequest& request) {
  std::string subject;
  ByteWriter out(subject);
  out.Sized(request.backup());
  for (const v1::RestoredTable& table : request.tables()) {
    out.Sized(DatabaseOrDefault(table.database()));
    out.Sized(table.table());
  }
  const RequestId hash = RequestId::FromClient(subject);
  return fmt::format("{:016x}{:016x}", hash.high, hash.low);
}

bool KeepsRestoreRecords(const ShardMap& map) { return map.cluster.level >= FormatLevel::k2; }

absl::Status TryToWithdraw(ClusterStore& store, std::span<const uint64_t> table_ids) {
  VARVE_ASSIGN_OR_RETURN(const Listing listing, store.List(kRestoresPrefix));
  for (const StoredValue& stored : listing.values) {
    VARVE_ASSIGN_OR_RETURN(RestoreRecord record, DecodeRestore(stored));
    const auto is_withdrawn = [&](uint64_t id) { return std::ranges::count(table_ids, id) > 0; };
    if (std::erase_if(record.table_ids, is_withdrawn) == 0) continue;
    VARVE_RETURN_IF_ERROR(SaveRestore(store, record));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Serve(Coordinator& coordinator, const v1::BeginRestoreRequest& request,
                   v1::BeginRestoreResponse& response) {
  VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map map, coordinator.router.Map());
  if (!KeepsRestoreRecords(*map)) {
    return absl::UnimplementedError("restores are not recorded until the upgrade is finished");
  }
  ClusterStore& store = coordinator.environment.cluster;
  response.set_restore(RestoreName(request));
  VARVE_ASSIGN_OR_RETURN(RestoreRecord record, LoadRestore(store, response.restore()));
  if (request.resume() && !record.exists()) {
    return absl::FailedPreconditionError(
        "there is no unfinished restore of these tables from this backup to resume. Either it "
        "finished, or it had another --db, or its tables have since been dropped or deleted from");
  }
  const bool is_retry = request.request_id() != 0 && request.request_id() == record.request_id;
  for (const v1::RestoredTable& table : request.tables()) {
    VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(table, coordinator.limits));
    VARVE_ASSIGN_OR_RETURN(const auto schema, coordinator.schemas.Load(database, table.table()));
    const uint64_t id = schema == nullptr ? RandomId() : Raw(schema->settings().token);
    if (schema != nullptr && !(record.Lists(id) && (request.resume() || is_retry))) {
      return absl::FailedPreconditionError(
          fmt::format("database {} is not empty: it has the table {}, {}", Quoted(database),
                      Quoted(table.table()),
                      record.Lists(id) ? "from a restore that was cut short. --resume finishes that"
                                       : "which a restore never overwrites. Drop it, or restore "
                                         "another database with --db"));
    }
    response.add_table_ids(id);
  }
  std::vector<DatabaseRecord> databases;
  for (const v1::DatabaseRecord& each : request.databases()) databases.push_back(FromProto(each));
  // A resumed restore must not undo a change that was made to the policies in between.
  VARVE_RETURN_IF_ERROR(
      coordinator.databases.Restore(databases, /*keep_existing=*/request.resume()));
  record.request_id = request.request_id();
  record.table_ids.assign(response.table_ids().begin(), response.table_ids().end());
  return RetryIfRaced(SaveRestore(store, record));
}

absl::Status Serve(Coordinator& coordinator, const v1::FinishRestoreRequest& request,
                   v1::FinishRestoreResponse& /*response*/) {
  ClusterStore& store = coordinator.environment.cluster;
  VARVE_ASSIGN_OR_RETURN(RestoreRecord record, LoadRestore(store, request.restore()));
  record.table_ids.clear();
  return RetryIfRaced(SaveRestore(store, record));
}

absl::Status CheckRestoring(Coordinator& coordinator, std::string_view restore,
                            const std::map<uint64_t, std::string_view>& tables) {
  VARVE_ASSIGN_OR_RETURN(const RestoreRecord record,
                         LoadRestore(coordinator.environment.cluster, restore));
  for (const auto& [id, name] : tables) {
    if (record.Lists(id)) continue;
    return absl::FailedPreconditionError(fmt::format(
        "table {} no longer belongs to this restore: it has been dropped or deleted from, or "
        "another command has finished the restore or begun it again",
        Quoted(name)));
  }
  return absl::OkStatus();
}

void WithdrawFromRestores(Coordinator& coordinator, std::span<const uint64_t> table_ids) {
  const MapWatcher::Map map = coordinator.environment.map.Current();
  if (map == nullptr || !KeepsRestoreRecords(*map)) return;
  absl::Status status = coordinator.environment.map.health();
  if (status.ok()) {
    do {
      status = TryToWithdraw(coordinator.environment.cluster, table_ids);
    } while (absl::IsAborted(status));
  }
  if (status.ok()) return;
  Log(LogLevel::kWarning,
      "if this table's restore is unfinished, resuming it may bring back deleted points: {}",
      MessageOf(status));
}

}  // namespace varve

#include "storage/store.h"

#include <algorithm>

#include "common/status.h"
#include "storage/catalog/device_index.h"
#include "storage/query/parallel_streams.h"
#include "storage/query/shard_query.h"

namespace varve {

Store::Store(const Environment& environment, StoreOptions options)
    : environment_(environment),
      options_(std::move(options)),
      catalog_memory_(environment.budget),
      pool_(CoreCount() - 1) {}

Store::~Store() = default;

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const Environment& environment,
                                                   const StoreOptions& options) {
  std::unique_ptr<Store> store(new Store(environment, options));
  VARVE_RETURN_IF_ERROR(store->Recover());
  store->maintenance_->Start(*store->log_);
  store->AddGauges();
  return store;
}

absl::Status Store::Recover() {
  const auto& [fs, clock, budget, metrics] = environment_;
  catalog_memory_.Set(std::min(budget.limit() / 16, uint64_t{512} << 20));
  CatalogContents contents;
  VARVE_ASSIGN_OR_RETURN(
      directory_, DataDirectory::Open(fs, options_.directory, catalog_memory_.bytes(), contents));
  shards_ = std::make_unique<ShardSet>(*directory_, budget, clock);
  shards_->Load(contents);
  maintenance_ = std::make_unique<Maintenance>(
      Maintenance::Parts{*directory_, *shards_, budget, clock, pool_, metrics}, options_);

  WalOptions wal;
  wal.on_segment_full = [this] { maintenance_->Wake(); };
  wal.on_sync = [durations = metrics.AddHistogram("varve_wal_sync_duration_seconds",
                                                  "Time taken to write and sync a group commit."),
                 written = metrics.AddCounter("varve_wal_written_bytes_total",
                                              "Bytes written to WAL segments.")](Duration duration,
                                                                                 size_t bytes) {
    durations.Observe(duration);
    written.Add(static_cast<double>(bytes));
  };
  const auto replay = [this](LogRecord record) {
    const std::shared_ptr<Shard> shard = shards_->Get(record.shard());
    VARVE_RETURN_IF_ERROR(shard->Replay(std::move(record)));
    return maintenance_->FlushIfFull();
  };
  VARVE_ASSIGN_OR_RETURN(
      log_, NodeLog::Open(*directory_, clock, options_, std::move(wal), contents, replay));
  for (const auto& shard : shards_->All()) {
    VARVE_RETURN_IF_ERROR(Annotate(shard->FinishReplay(), options_.directory));
  }
  return absl::OkStatus();
}

absl::Status Store::Stop() {
  maintenance_->Stop();
  return maintenance_->Flush();
}

absl::Status Store::CheckDeviceLimit(const std::map<ShardId, DecodedWrite>& writes) {
  // An upper bound, as a device in a memtable may also be in the catalog.
  const auto held = [this] {
    uint64_t devices = 0;
    for (const auto& each : shards_->All())
      devices += each->stored_devices() + each->memtable_devices();
    return devices;
  };
  uint64_t named = 0;
  for (const auto& [shard, write] : writes) {
    for (const GroupedBatch& batch : write.tables) named += batch.devices.size();
  }
  if (held() + named <= options_.max_devices) return absl::OkStatus();

  uint64_t added = 0;
  for (const auto& [shard, write] : writes) {
    VARVE_ASSIGN_OR_RETURN(const uint64_t count, CountNewDevices(*shards_->Get(shard), write));
    added += count;
  }
  if (added == 0 || held() + added <= options_.max_devices) return absl::OkStatus();
  uint64_t stored = 0;
  for (const auto& each : shards_->All()) stored += each->stored_devices();
  if (stored + added <= options_.max_devices) {
    // Only a flush makes the count exact.
    VARVE_RETURN_IF_ERROR(Flush());
    stored = held();
  }
  if (stored + added <= options_.max_devices) return absl::OkStatus();
  return OverLimit("the node's number of devices with this write", stored + added,
                   options_.max_devices, "--max-devices");
}

absl::StatusOr<uint64_t> Store::CountNewDevices(const Shard& shard,
                                                const DecodedWrite& write) const {
  uint64_t added = 0;
  for (const GroupedBatch& batch : write.tables) {
    const TableName name{write.database, batch.table};
    for (size_t i = 0; i < batch.devices.size(); ++i) {
      if (shard.InMemtable(name, batch.devices.id(i))) continue;
      if (const std::optional<TableId> table = directory_->FindTable(name)) {
        const DeviceIndex index(directory_->catalog(), shard.id(), *table);
        VARVE_ASSIGN_OR_RETURN(const auto stored, index.Find(batch.devices.id(i)));
        if (stored) continue;
      }
      ++added;
    }
  }
  return added;
}

absl::StatusOr<WalTicket> Store::Append(std::vector<PreparedRecord> records) {
  std::vector<LogEntry> entries;
  entries.reserve(records.size());
  std::map<ShardId, LogPosition> previous;
  for (const PreparedRecord& prepared : records) {
    const LogRecord& record = prepared.record;
    const auto [before, is_first] = previous.try_emplace(record.shard());
    if (is_first) {
      VARVE_RETURN_IF_ERROR(shards_->Get(record.shard())->CheckFollows(record.position()));
    } else {
      VARVE_CHECK(record.sequence() == Next(before->second.sequence) &&
                  record.position().epoch >= before->second.epoch);
    }
    before->second = record.position();
    entries.push_back({record.shard(), record.sequence(), record.bytes()});
  }
  VARVE_ASSIGN_OR_RETURN(const WalTicket ticket, log_->wal().Append(entries));
  for (size_t i = 0; i < records.size(); ++i) {
    shards_->Get(entries[i].shard)->Accept(std::move(records[i]));
  }
  return ticket;
}

void Store::Commit(ShardId shard, Sequence sequence) {
  const bool was_full = maintenance_->MemtablesAreFull();
  shards_->Get(shard)->Commit(sequence);
  if (!was_full && maintenance_->MemtablesAreFull()) maintenance_->Wake();
}

absl::StatusOr<std::unique_ptr<ResultStream>> Store::Query(const QuerySpec& spec,
                                                           std::span<const ShardId> shards) {
  auto context = std::make_shared<QueryContext>(spec, environment_.budget, options_.patience);
  std::vector<std::unique_ptr<ResultStream>> streams;
  for (const ShardId id : shards) {
    VARVE_ASSIGN_OR_RETURN(streams.emplace_back(),
                           QueryShard(*shards_->Get(id), *directory_, context));
  }
  VARVE_ASSIGN_OR_RETURN(
      streams, ReadAhead(std::move(streams), pool_, environment_.budget, options_.patience));
  return MergeStreams(std::move(streams), spec.fields);
}

StorageStatus Store::Status() const {
  StorageStatus status{.memtable_bytes = shards_->MemtableBytes(),
                       .log = log_->Totals(),
                       .problems = maintenance_->Problems()};
  if (const absl::Status health = Health(); !health.ok()) {
    status.problems.emplace_back(health.message());
  }
  for (const auto& shard : shards_->All()) {
    status.devices += shard->stored_devices();
    for (const auto& [table, files] : shard->Files()) {
      for (const auto& file : files) {
        const bool paged = file->info().form == FileForm::kPaged;
        FileTotals& totals = paged ? status.paged_tables : status.tsfiles;
        ++totals.files;
        totals.bytes += file->info().bytes;
      }
    }
  }
  return status;
}

void Store::AddGauges() {
  const auto add = [this](std::string_view name, std::string_view help, Labels labels, auto read) {
    gauges_.push_back(environment_.metrics.AddGauge(name, help, std::move(labels), [this, read] {
      return static_cast<double>(read(Status()));
    }));
  };
  add("varve_memtable_bytes", "Memory held by memtables.", {},
      [](const StorageStatus& status) { return status.memtable_bytes; });
  add("varve_devices", "Devices whose first write has been flushed.", {},
      [](const StorageStatus& status) { return status.devices; });
  add("varve_storage_problems", "Background jobs that are failing, and a failed log.", {},
      [](const StorageStatus& status) { return status.problems.size(); });
  for (const auto& kind : {std::pair("log", &StorageStatus::log),
                           std::pair("paged_table", &StorageStatus::paged_tables),
                           std::pair("tsfile", &StorageStatus::tsfiles)}) {
    add("varve_files", "Live files.", {{"kind", kind.first}},
        [kind](const StorageStatus& status) { return (status.*kind.second).files; });
    add("varve_file_bytes", "Size of the live files.", {{"kind", kind.first}},
        [kind](const StorageStatus& status) { return (status.*kind.second).bytes; });
  }
}

}  // namespace varve

#include "storage/store/store.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/system/memory_shares.h"
#include "storage/jobs/salvage.h"
#include "storage/jobs/scrubber.h"
#include "storage/scan/fragment_runner.h"
#include "storage/shard/log_reader.h"
#include "storage/shard/suspects.h"
#include "storage/similarity/shape_search.h"
#include "storage/snapshot/shard_replacer.h"
#include "storage/snapshot/snapshot_export.h"
#include "storage/snapshot/staged_snapshot.h"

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
  store->scrubber_ = std::make_unique<Scrubber>(
      Scrubber::Parts{*store->directory_, *store->shards_, *store->log_, *store->maintenance_,
                      *store->indexer_, environment.clock, environment.metrics},
      options);
  store->AddGauges();
  return store;
}

absl::Status Store::Recover() {
  const auto& [fs, clock, budget, metrics] = environment_;
  catalog_memory_.Set(share::Catalog(budget));
  CatalogContents contents;
  VARVE_ASSIGN_OR_RETURN(directory_,
                         DataDirectory::Open(fs, options_.directory, catalog_memory_.bytes(),
                                             options_.max_open_files, contents));
  absl::Status replayed = Replay(contents);
  if (absl::IsDataLoss(replayed) && options_.salvage_log) {
    log_.reset();
    maintenance_.reset();
    indexer_.reset();
    shards_.reset();
    VARVE_RETURN_IF_ERROR(SalvageLog(*directory_, budget, clock));
    VARVE_ASSIGN_OR_RETURN(contents, LoadCatalog(directory_->catalog()));
    replayed = Replay(contents);
  }
  VARVE_RETURN_IF_ERROR(replayed);
  shapes_ = std::make_unique<ShapeSearch>(*indexer_, pool_, queries_, metrics);
  fragments_ = std::make_unique<FragmentRunner>(queries_, pool_);
  suspects_ = std::make_unique<Suspects>(directory_->catalog(), contents.suspicion);
  log_reader_ = std::make_unique<LogReader>(*directory_, *log_);
  replacer_ = std::make_unique<ShardReplacer>(
      ShardReplacer::Parts{*directory_, *shards_, *log_, *maintenance_, *suspects_});
  return absl::OkStatus();
}

absl::Status Store::Replay(const CatalogContents& contents) {
  const auto& [fs, clock, budget, metrics] = environment_;
  shards_ = std::make_unique<ShardSet>(*directory_, budget, clock);
  shards_->Load(contents);
  indexer_ = std::make_unique<Indexer>(
      Indexer::Parts{*directory_, *shards_, budget, clock, pool_, metrics});
  maintenance_ = std::make_unique<Maintenance>(
      JobParts{*directory_, *shards_, budget, clock, pool_, metrics, *indexer_}, options_);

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
  scrubber_->Stop();
  maintenance_->Stop();
  return maintenance_->Flush();
}

LogPosition Store::Last(ShardId shard) const {
  const auto held = shards_->Find(shard);
  return held ? held->log().Last() : LogPosition();
}

Sequence Store::Committed(ShardId shard) const {
  const auto held = shards_->Find(shard);
  return held ? held->log().committed() : Sequence();
}

EpochHistory Store::Epochs(ShardId shard) const {
  const auto held = shards_->Find(shard);
  return held ? held->log().Epochs() : EpochHistory();
}

std::vector<ShardId> Store::Shards() const {
  std::vector<ShardId> ids;
  for (const auto& shard : shards_->All()) {
    if (!shard->log().empty()) ids.push_back(shard->id());
  }
  return ids;
}

std::optional<Sequence> Store::FindRequest(ShardId shard, const RequestId& request) const {
  const auto held = shards_->Find(shard);
  return held ? held->log().FindRequest(request) : std::nullopt;
}

absl::Status Store::CheckTokens(ShardId shard, std::span<const Token> tokens) const {
  const auto held = shards_->Find(shard);
  return held ? held->CheckTokens(tokens) : absl::OkStatus();
}

absl::StatusOr<WalTicket> Store::Append(std::vector<PreparedRecord> records) {
  std::vector<LogEntry> entries;
  entries.reserve(records.size());
  std::map<ShardId, LogPosition> previous;
  for (const PreparedRecord& prepared : records) {
    const LogRecord& record = prepared.record;
    const auto [before, is_first] = previous.try_emplace(record.shard());
    if (is_first) {
      const std::shared_ptr<Shard> shard = shards_->Get(record.shard());
      VARVE_RETURN_IF_ERROR(replacer_->Settle(*shard));
      VARVE_RETURN_IF_ERROR(shard->log().CheckFollows(record.position()));
    } else {
      VARVE_CHECK(record.sequence() == Next(before->second.sequence) &&
                  record.position().epoch >= before->second.epoch);
    }
    before->second = record.position();
    entries.push_back({record.shard(), record.sequence(), record.bytes()});
  }
  const bool begin_epochs = std::ranges::all_of(records, [](const PreparedRecord& prepared) {
    return prepared.record.header().kind == RecordKind::kEpochStart;
  });
  VARVE_ASSIGN_OR_RETURN(const WalTicket ticket, log_->wal().Append(entries, begin_epochs));
  for (size_t i = 0; i < records.size(); ++i) {
    shards_->Get(entries[i].shard)->log().Accept(std::move(records[i]));
  }
  return ticket;
}

void Store::MarkCommitted(ShardId shard, Sequence sequence) {
  if (const auto held = shards_->Find(shard)) held->log().MarkCommitted(sequence);
}

void Store::Apply(ShardId shard) {
  const auto held = shards_->Find(shard);
  if (!held || held->data().applied() == held->log().committed()) return;
  const bool was_full = maintenance_->MemtablesAreFull();
  const Sequence last_deletion = held->data().last_deletion();
  held->data().Apply();
  if ((!was_full && maintenance_->MemtablesAreFull()) ||
      held->data().last_deletion() != last_deletion) {
    maintenance_->Wake();
  }
}

void Store::Commit(ShardId shard, Sequence sequence) {
  MarkCommitted(shard, sequence);
  Apply(shard);
}

absl::StatusOr<std::vector<LogRecord>> Store::ReadLog(ShardId shard, Sequence from,
                                                      size_t max_bytes) {
  const auto held = shards_->Find(shard);
  if (!held) return std::vector<LogRecord>();
  return log_reader_->Read(*held, from, max_bytes);
}

absl::Status Store::ExportSnapshot(ShardId shard,
                                   const std::function<absl::Status(std::string_view)>& send) {
  return varve::ExportSnapshot(shard, *shards_, *directory_, environment_.clock, send);
}

absl::StatusOr<std::unique_ptr<SnapshotReceiver>> Store::ReceiveSnapshot(ShardId shard) {
  return StageSnapshot(shard, *directory_, *replacer_);
}

absl::Status Store::DropShard(ShardId shard) { return replacer_->Replace(shard, nullptr); }

absl::StatusOr<ScrubReport> Store::Scrub(const Cancellation& cancellation) {
  return scrubber_->Run(cancellation);
}

bool Store::IsDamaged(ShardId shard) const {
  const auto held = shards_->Find(shard);
  return held && held->data().damaged();
}

bool Store::IsSuspect(ShardId shard) const { return suspects_->Contains(shard); }
absl::Status Store::MarkAllSuspect() { return suspects_->MarkAll(); }
absl::Status Store::ClearSuspect(ShardId shard) { return suspects_->Clear(shard); }

absl::StatusOr<StreamPtr> Store::Query(const Fragment& fragment, std::span<const ShardId> shards,
                                       const Cancellation& cancellation) {
  const auto find_shards = [&]() -> absl::StatusOr<std::vector<std::shared_ptr<Shard>>> {
    std::vector<std::shared_ptr<Shard>> held;
    for (const ShardId id : shards) {
      if (!held.emplace_back(shards_->Find(id))) return NoSuchShard(id);
    }
    return held;
  };
  for (const ShardId id : shards) Apply(id);
  if (fragment.scan.kind != ScanKind::kSimilar)
    return fragments_->Run(fragment, find_shards, cancellation);
  VARVE_ASSIGN_OR_RETURN(const auto held, find_shards());
  return shapes_->Run(fragment.scan, held, cancellation);
}

}  // namespace varve

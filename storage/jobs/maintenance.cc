#include "storage/jobs/maintenance.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/system/memory_shares.h"
#include "storage/jobs/compaction.h"
#include "storage/jobs/flush.h"

namespace varve {
namespace {

constexpr Duration kPollInterval = std::chrono::seconds(1);
constexpr Duration kRetryAfter = std::chrono::seconds(2);
// Damage to a shard's files does not go away, so there is little point in trying again.
constexpr Duration kRetryDamageAfter = std::chrono::minutes(10);
constexpr uint32_t kMaxLogBacklog = 8;
// Of frozen memtables and deletes in one shard, for a delete and for a write.
constexpr size_t kMaxFrozenForDelete = 16;
constexpr size_t kMaxFrozen = 256;
constexpr std::string_view kLogJob = "sealing the log";

std::string FlushJob(const Shard& shard) {
  return fmt::format("flushing shard {}", Raw(shard.id()));
}

std::string CompactionJob(const DataDirectory& directory, const CompactionPlan& plan) {
  const FileInfo& file = plan.inputs.front()->info();
  const TableName name = directory.NameOf(file.table);
  constexpr std::string_view kActions[] = {"compacting", "compacting the newest files of",
                                           "purging", "removing deleted files of"};
  return fmt::format("{} table {} of database {} in shard {}", kActions[Raw(plan.kind)],
                     Quoted(name.table), Quoted(name.database), Raw(file.shard));
}

std::vector<std::shared_ptr<Shard>> LargestFirst(const ShardSet& set) {
  std::multimap<uint64_t, std::shared_ptr<Shard>, std::greater<>> by_size;
  for (const auto& shard : set.All()) by_size.emplace(shard->data().memtable_bytes(), shard);
  std::vector<std::shared_ptr<Shard>> shards;
  shards.reserve(by_size.size());
  for (auto& [bytes, shard] : by_size) shards.push_back(std::move(shard));
  return shards;
}

Histogram JobHistogram(Metrics& metrics, const char* job) {
  return metrics.AddHistogram("varve_storage_job_duration_seconds",
                              "Time taken by flushes, seals and compactions.", {{"kind", job}});
}

}  // namespace

Maintenance::Maintenance(const Parts& parts, StoreOptions options)
    : parts_(parts),
      options_(std::move(options)),
      flush_bytes_(share::MemtablesBeforeFlush(parts.budget)),
      stall_bytes_(share::MemtablesBeforeStall(parts.budget)),
      flushes_(JobHistogram(parts.metrics, "flush")),
      log_seals_(JobHistogram(parts.metrics, "seal_log")),
      seals_(JobHistogram(parts.metrics, "seal")),
      joins_(JobHistogram(parts.metrics, "compact")),
      purges_(JobHistogram(parts.metrics, "purge")),
      stalls_(parts.metrics.AddCounter("varve_write_stalls_total",
                                       "Writes that had to wait for a flush or a seal.")) {}

void Maintenance::Start(NodeLog& log) {
  log_ = &log;
  if (!options_.background) return;
  threads_.emplace_back([this] { Work([this] { return LogStep(); }); });
  for (size_t i = std::clamp<size_t>(CoreCount() / 2, 1, 8); i > 0; --i) {
    threads_.emplace_back([this] { Work([this] { return FlushStep(); }); });
    threads_.emplace_back([this] { Work([this] { return CompactionStep(); }); });
  }
}

void Maintenance::Stop() {
  stopping_ = true;
  Wake();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
}

void Maintenance::SetVersionSource(VersionSource source) {
  {
    const std::lock_guard lock(version_mutex_);
    version_source_ = std::move(source);
  }
  Wake();
}

void Maintenance::Wake() {
  const std::lock_guard lock(mutex_);
  ++wakeups_;
  work_.notify_all();
}

void Maintenance::Work(const std::function<bool()>& step) {
  std::unique_lock lock(mutex_);
  while (!stopping_) {
    const uint64_t seen = wakeups_;
    lock.unlock();
    const bool worked = step();
    lock.lock();
    if (!worked) work_.wait_for(lock, kPollInterval, [&] { return wakeups_ != seen; });
  }
}

bool Maintenance::MemtablesAreFull() const { return parts_.shards.MemtableBytes() >= flush_bytes_; }

absl::Status Maintenance::FlushIfFull() {
  while (MemtablesAreFull()) {
    const std::shared_ptr<Shard> shard = LargestFirst(parts_.shards).front();
    VARVE_RETURN_IF_ERROR(shard->gate().AsFlusher([&] { return RunFlush(*shard); }));
  }
  if (parts_.shards.MostFrozen() < kMaxFrozenForDelete) return absl::OkStatus();
  for (const auto& shard : parts_.shards.All()) {
    VARVE_RETURN_IF_ERROR(
        shard->gate().AsFlusher([&] { return RunFlush(*shard, shard->data().last_deletion()); }));
  }
  return absl::OkStatus();
}

bool Maintenance::HasRoom(RecordKind kind) const {
  return parts_.shards.MemtableBytes() < stall_bytes_ && log_->Backlog() <= kMaxLogBacklog &&
         parts_.shards.MostFrozen() <
             (kind == RecordKind::kDelete ? kMaxFrozenForDelete : kMaxFrozen);
}

absl::Status Maintenance::AwaitRoom(RecordKind kind) {
  const auto has_room = [&] { return HasRoom(kind); };
  if (has_room()) return absl::OkStatus();
  stalls_.Add();
  Wake();
  std::unique_lock lock(mutex_);
  if (progress_.wait_for(lock, options_.patience, has_room)) return absl::OkStatus();
  return absl::ResourceExhaustedError(fmt::format(
      "the node cannot keep up: it has {} in memtables (--memory-limit allows {}), up to {} "
      "memtables and deletes to flush in a shard, and {} WAL segments to seal; {}",
      FormatBytes(parts_.shards.MemtableBytes()), FormatBytes(stall_bytes_),
      parts_.shards.MostFrozen(), log_->Backlog(),
      failures_.empty() ? "try again" : failures_.begin()->second.message));
}

bool Maintenance::IsBlockedByFullDisk() const {
  if (HasRoom(RecordKind::kWrite)) return false;
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(failures_,
                             [](const auto& failure) { return failure.second.lacked_room; });
}

bool Maintenance::FlushStep() {
  const bool short_of_memory = MemtablesAreFull() || parts_.budget.contended();
  const Duration overdue = parts_.clock.Elapsed() - options_.flush_after;
  std::unique_lock state(mutex_);
  const std::set<ShardId> pinning = pinning_;
  state.unlock();
  bool worked = false;
  for (const auto& shard : LargestFirst(parts_.shards)) {
    bool start_over = false;
    shard->gate().TryAsFlusher([&] {
      const std::optional<Duration> since = shard->data().UnflushedSince();
      if (!since || IsBackingOff(FlushJob(*shard))) return;
      // Whoever is waiting for memory gains nothing from the flush of a sliver.
      const bool frees_memory =
          short_of_memory &&
          (MemtablesAreFull() || shard->data().memtable_bytes() >= flush_bytes_ / 64);
      if (frees_memory || *since <= overdue || pinning.contains(shard->id())) {
        RunFlush(*shard).IgnoreError();
        worked = start_over = true;
        return;
      }
      if (shard->data().flushed() >= shard->data().last_deletion()) return;
      // Goes on to the other shards, or steady deletes in the largest would starve them.
      RunFlush(*shard, shard->data().last_deletion()).IgnoreError();
      worked = true;
      start_over = MemtablesAreFull() && !short_of_memory;
    });
    if (start_over) break;
  }
  return worked;
}

bool Maintenance::LogStep() {
  if (IsBackingOff(std::string(kLogJob))) return false;
  SealLog().IgnoreError();
  return log_->Backlog() > 0;
}

bool Maintenance::CompactionStep() {
  bool worked = false;
  for (const auto& shard : parts_.shards.All()) {
    shard->gate().TryAsCompactor([&] {
      if (shard->gate().closing()) return;
      for (const auto& [table, files] : shard->data().Files()) {
        const std::optional<CompactionPlan> plan = PlanDueCompaction(*shard, table);
        if (!plan || stopping_) continue;
        worked |= !absl::IsCancelled(RunCompaction(*shard, *plan));
      }
    });
  }
  return worked;
}

std::optional<CompactionPlan> Maintenance::PlanDueCompaction(const Shard& shard,
                                                             TableId table) const {
  const auto is_blocked = [&](const std::optional<CompactionPlan>& plan) {
    return plan && IsBackingOff(CompactionJob(parts_.directory, *plan));
  };
  const FileList files = shard.data().FilesOf(table);
  const int64_t now = parts_.clock.WallTime();
  const Sequence flushed = shard.data().flushed();
  auto plan = PlanPurge(files, shard.data().UpkeepOf(table), flushed, now, false);
  if (!plan || is_blocked(plan)) plan = PlanCompaction(files, options_.compaction, now, false);
  if (is_blocked(plan)) plan = PlanJoinAfter(*plan, files, options_.compaction);
  return is_blocked(plan) ? std::nullopt : plan;
}

void Maintenance::RunDueJobs() {
  // Trimming can call for flushes, and those let the log be trimmed.
  while (LogStep() || FlushStep() || CompactionStep() || parts_.indexer.Step()) continue;
}

absl::Status Maintenance::RunFlush(Shard& shard, std::optional<Sequence> goal) {
  if (shard.gate().retired() || shard.data().flushed() >= goal.value_or(shard.data().applied()))
    return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(Attempt(FlushJob(shard), shard.id(), flushes_, [&] {
    return FlushShard(shard, parts_.directory, parts_.clock, goal);
  }));
  {
    const std::lock_guard lock(mutex_);
    pinning_.erase(shard.id());
  }
  Wake();
  return absl::OkStatus();
}

absl::Status Maintenance::RunCompaction(Shard& shard, CompactionPlan plan) {
  const TableId table = plan.inputs.front()->info().table;
  const bool writes_tsfiles =
      plan.output == FileForm::kSealed && plan.kind != CompactionPlan::Kind::kDiscard;
  if (writes_tsfiles) {
    const std::lock_guard lock(version_mutex_);
    if (version_source_) plan.version = version_source_(parts_.directory.NameOf(table));
    if (!version_source_ && options_.await_version_source) {
      return absl::CancelledError("the node is starting or stopping");
    }
  }
  const bool seals = plan.inputs.front()->info().form != plan.output;
  const bool purges = plan.kind >= CompactionPlan::Kind::kPurge;
  VARVE_RETURN_IF_ERROR(
      Attempt(CompactionJob(parts_.directory, plan), shard.id(),
              purges  ? purges_
              : seals ? seals_
                      : joins_,
              [&] { return Compact(plan, shard, parts_.directory, parts_.budget, stopping_); }));
  if (writes_tsfiles) parts_.indexer.NoteSealed(table);
  return absl::OkStatus();
}

absl::Status Maintenance::SealLog() {
  const std::lock_guard job(log_job_mutex_);
  const auto seal_and_trim = [&]() -> absl::Status {
    std::set<ShardId> pinning;
    // Trimming goes ahead even if sealing fails, since it is what frees a full disk.
    absl::Status sealed = log_->SealSegments();
    if (absl::IsDataLoss(sealed)) sealed = GetPastDamage(sealed, pinning);
    if (sealed.ok()) ends_at_damage_.clear();
    NodeLog::FlushedSequences flushed;
    for (const auto& shard : parts_.shards.All()) flushed[shard->id()] = shard->data().flushed();
    VARVE_ASSIGN_OR_RETURN(std::set<ShardId> untrimmed, log_->Trim(flushed));
    pinning.merge(untrimmed);
    const std::lock_guard lock(mutex_);
    if (pinning != pinning_) {
      pinning_ = std::move(pinning);
      ++wakeups_;
      work_.notify_all();
    }
    return sealed;
  };
  return Attempt(std::string(kLogJob), std::nullopt, log_->Backlog() > 0 ? log_seals_ : Histogram(),
                 seal_and_trim);
}

absl::Status Maintenance::GetPastDamage(const absl::Status& damage, std::set<ShardId>& pinning) {
  const bool is_new = ends_at_damage_.empty();
  std::vector<LogRecord> uncommitted;
  for (const auto& shard : parts_.shards.All()) {
    if (is_new) ends_at_damage_[shard->id()] = shard->log().Last().sequence;
    const Sequence flushed = shard->data().flushed();
    if (flushed >= ends_at_damage_[shard->id()]) continue;
    // Those may never be committed, as in a shard that is waiting to be replaced or dropped.
    ShardLog::Tail tail = shard->log().ReadTail(Next(flushed), SIZE_MAX);
    if (tail.stored > flushed) pinning.insert(shard->id());
    std::ranges::move(tail.records, std::back_inserter(uncommitted));
  }
  return is_new || !pinning.empty() ? damage : log_->AbandonSegment(uncommitted);
}

absl::Status Maintenance::Flush() {
  return ForEachShard([this](Shard& shard) {
    shard.data().Apply();
    return shard.gate().AsFlusher([&] { return RunFlush(shard); });
  });
}

absl::Status Maintenance::Seal() {
  VARVE_RETURN_IF_ERROR(Flush());
  VARVE_RETURN_IF_ERROR(log_->wal().Rotate());
  VARVE_RETURN_IF_ERROR(SealLog());
  absl::Status status = ForEachShard(
      [this](Shard& shard) { return shard.gate().AsCompactor([&] { return SealShard(shard); }); });
  status.Update(parts_.indexer.IndexAll());
  return status;
}

absl::Status Maintenance::SealShard(Shard& shard) {
  if (shard.gate().retired()) return absl::OkStatus();
  std::map<TableId, uint64_t> newest_generations;
  for (const auto& [table, files] : shard.data().Files()) {
    if (!files.empty()) newest_generations[table] = files.back()->info().generation;
  }
  const Sequence flushed = shard.data().flushed();
  absl::Status first_failure;
  for (const auto& newest : newest_generations) {
    // What is flushed meanwhile is left out, so that this ends however busy the shard is.
    for (absl::Status status; status.ok(); first_failure.Update(status)) {
      FileList files = shard.data().FilesOf(newest.first);
      std::erase_if(files,
                    [&](const auto& file) { return file->info().generation > newest.second; });
      const int64_t now = parts_.clock.WallTime();
      auto plan = PlanPurge(files, shard.data().UpkeepOf(newest.first), flushed, now, true);
      // A merge purges as it goes.
      if (!plan || plan->kind == CompactionPlan::Kind::kPurge) {
        if (auto merge = PlanCompaction(files, options_.compaction, now, true))
          plan = std::move(merge);
      }
      if (!plan) break;
      status = RunCompaction(shard, *plan);
    }
  }
  return first_failure;
}

absl::Status Maintenance::ForEachShard(const std::function<absl::Status(Shard&)>& job) {
  const auto shards = parts_.shards.All();
  std::vector<absl::Status> results(shards.size());
  parts_.pool.ForEach(shards.size(), [&](size_t i) { results[i] = job(*shards[i]); });
  absl::Status first_failure;
  for (const absl::Status& result : results) first_failure.Update(result);
  return first_failure;
}

absl::Status Maintenance::Attempt(const std::string& name, std::optional<ShardId> shard,
                                  Histogram durations, const std::function<absl::Status()>& job) {
  const Duration start = parts_.clock.Elapsed();
  absl::Status status = Annotate(job(), name);
  const Duration end = parts_.clock.Elapsed();
  durations.Observe(end - start);

  const std::lock_guard lock(mutex_);
  progress_.notify_all();
  if (status.ok() || absl::IsCancelled(status)) {
    failures_.erase(name);
    return status;
  }
  if (!failures_.contains(name)) Log(LogLevel::kError, "{}", MessageOf(status));
  const bool lasting = absl::IsDataLoss(status) && shard.has_value();
  failures_[name] = {std::string(status.message()),
                     end + (lasting ? kRetryDamageAfter : kRetryAfter), shard,
                     absl::IsResourceExhausted(status)};
  return status;
}

void Maintenance::Forget(ShardId shard) {
  const std::lock_guard lock(mutex_);
  std::erase_if(failures_, [&](const auto& failure) { return failure.second.shard == shard; });
  pinning_.erase(shard);
  progress_.notify_all();
}

bool Maintenance::IsBackingOff(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  const auto found = failures_.find(name);
  return found != failures_.end() && parts_.clock.Elapsed() < found->second.retry_at;
}

std::vector<std::string> Maintenance::Problems() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> problems;
  problems.reserve(failures_.size());
  for (const auto& [name, failure] : failures_) problems.push_back(failure.message);
  return problems;
}

}  // namespace varve

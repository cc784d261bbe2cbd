#include "storage/jobs/compaction_job.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/base/text.h"
#include "storage/jobs/compaction.h"

namespace varve {
namespace {

std::string NameOfCompaction(const DataDirectory& directory, const CompactionPlan& plan) {
  const FileInfo& file = plan.inputs.front()->info();
  const TableName name = directory.NameOf(file.table);
  constexpr std::string_view kActions[] = {"compacting", "compacting the newest files of",
                                           "purging", "removing deleted files of"};
  return fmt::format("{} table {} of database {} in shard {}", kActions[Raw(plan.kind)],
                     Quoted(name.table), Quoted(name.database), Raw(file.shard));
}

}  // namespace

CompactionJob::CompactionJob(const JobParts& parts, const StoreOptions& options,
                             Scheduler& scheduler)
    : parts_(parts),
      options_(options),
      scheduler_(scheduler),
      seals_(JobHistogram(parts.metrics, "seal")),
      joins_(JobHistogram(parts.metrics, "compact")),
      purges_(JobHistogram(parts.metrics, "purge")) {}

void CompactionJob::SetVersionSource(VersionSource source) {
  {
    const std::lock_guard lock(version_mutex_);
    version_source_ = std::move(source);
  }
  scheduler_.Wake();
}

bool CompactionJob::RunDue() {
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

std::optional<CompactionPlan> CompactionJob::PlanDueCompaction(const Shard& shard,
                                                               TableId table) const {
  const auto is_blocked = [&](const std::optional<CompactionPlan>& plan) {
    return plan && scheduler_.IsBackingOff(NameOfCompaction(parts_.directory, *plan));
  };
  const FileList files = shard.data().FilesOf(table);
  const int64_t now = parts_.clock.WallTime();
  const Sequence flushed = shard.data().flushed();
  auto plan = PlanPurge(files, shard.data().UpkeepOf(table), flushed, now, false);
  if (!plan || is_blocked(plan)) plan = PlanCompaction(files, options_.compaction, now, false);
  if (is_blocked(plan)) plan = PlanJoinAfter(*plan, files, options_.compaction);
  return is_blocked(plan) ? std::nullopt : plan;
}

absl::Status CompactionJob::RunCompaction(Shard& shard, CompactionPlan plan) {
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
  VARVE_RETURN_IF_ERROR(scheduler_.Attempt(
      NameOfCompaction(parts_.directory, plan), shard.id(),
      purges  ? purges_
      : seals ? seals_
              : joins_,
      [&] { return Compact(plan, shard, parts_.directory, parts_.budget, stopping_); }));
  if (writes_tsfiles) parts_.indexer.NoteSealed(table);
  return absl::OkStatus();
}

absl::Status CompactionJob::Seal(Shard& shard) {
  return shard.gate().AsCompactor([&] { return SealShard(shard); });
}

absl::Status CompactionJob::SealShard(Shard& shard) {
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

}  // namespace varve

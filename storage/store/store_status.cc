// What the store reports of itself.

#include "storage/jobs/scrubber.h"
#include "storage/store/store.h"

namespace varve {
namespace {

struct CompactionBacklog {
  uint64_t jobs = 0;
  uint64_t bytes = 0;
};

CompactionBacklog DueCompactions(const ShardSet& shards, const CompactionOptions& options,
                                 int64_t now) {
  CompactionBacklog backlog;
  for (const auto& shard : shards.All()) {
    for (const auto& [table, files] : shard->data().Files()) {
      const std::optional<CompactionPlan> plan = PlanCompaction(files, options, now, false);
      if (!plan) continue;
      ++backlog.jobs;
      for (const auto& file : plan->inputs) backlog.bytes += file->info().bytes;
    }
  }
  return backlog;
}

// By how many seconds the oldest unflushed record was applied before `due`; 0 if none was.
double SecondsOverdue(const ShardSet& shards, Duration due) {
  Duration oldest = due;
  for (const auto& shard : shards.All()) {
    oldest = std::min(oldest, shard->data().UnflushedSince().value_or(due));
  }
  return std::chrono::duration<double>(due - oldest).count();
}

}  // namespace

absl::Status Store::Health() const {
  absl::Status health = log_->wal().health();
  return health.ok() ? directory_->catalog().health() : health;
}

StorageStatus Store::Status() const {
  StorageStatus status{.memtable_bytes = shards_->MemtableBytes(),
                       .log = log_->Totals(),
                       .problems = maintenance_->Problems()};
  std::ranges::move(scrubber_->Problems(), std::back_inserter(status.problems));
  if (const absl::Status health = Health(); !health.ok()) {
    status.problems.emplace_back(health.message());
  } else if (log_->wal().IsDiskFull()) {
    status.problems.emplace_back("the disk has no room for the WAL");
  }
  for (const auto& shard : shards_->All()) {
    status.devices += shard->data().stored_devices();
    for (const auto& [table, files] : shard->data().Files()) {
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
  add("varve_storage_problems", "Damaged files, failing background jobs, and a full or failed log.",
      {}, [](const StorageStatus& status) { return status.problems.size(); });
  for (const auto& kind : {std::pair("log", &StorageStatus::log),
                           std::pair("paged_table", &StorageStatus::paged_tables),
                           std::pair("tsfile", &StorageStatus::tsfiles)}) {
    add("varve_files", "Live files.", {{"kind", kind.first}},
        [kind](const StorageStatus& status) { return (status.*kind.second).files; });
    add("varve_file_bytes", "Size of the live files.", {{"kind", kind.first}},
        [kind](const StorageStatus& status) { return (status.*kind.second).bytes; });
  }

  const auto add_backlog = [this](std::string_view name, std::string_view help, auto read) {
    gauges_.push_back(environment_.metrics.AddGauge(name, help, {}, read));
  };
  const auto compactions = [this] {
    return DueCompactions(*shards_, options_.compaction, environment_.clock.WallTime());
  };
  add_backlog("varve_wal_unsealed_segments", "Complete WAL segments that wait to be sealed.",
              [this] { return log_->Backlog(); });
  add_backlog("varve_flush_overdue_seconds",
              "How far past --flush-after the oldest unflushed write is.", [this] {
                return SecondsOverdue(*shards_,
                                      environment_.clock.Elapsed() - options_.flush_after);
              });
  add_backlog("varve_compaction_backlog_jobs", "Seals and compactions that are due or running.",
              [compactions] { return compactions().jobs; });
  add_backlog("varve_compaction_backlog_bytes", "What those seals and compactions have to read.",
              [compactions] { return compactions().bytes; });
}

}  // namespace varve

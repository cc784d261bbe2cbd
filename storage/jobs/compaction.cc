#include "storage/jobs/compaction.h"

#include <algorithm>
#include <list>
#include <map>

#include "common/base/status.h"
#include "common/system/memory_shares.h"
#include "storage/jobs/run_writer.h"
#include "storage/table/field_list.h"
#include "storage/table/file_cursor.h"

namespace varve {
namespace {

// The devices of some files, in order. A file is open only while the devices are within it.
class DeviceUnion {
 public:
  explicit DeviceUnion(const FileList& files) {
    for (const auto& file : files) heads_.emplace(file->info().first_device, Head{file.get()});
  }

  absl::StatusOr<std::optional<std::string>> Next() {
    if (heads_.empty()) return std::nullopt;
    std::optional<std::string> device = heads_.begin()->first;
    while (!heads_.empty() && heads_.begin()->first == *device) {
      auto entry = heads_.extract(heads_.begin());
      Head& head = entry.mapped();
      if (head.cursor == nullptr) {
        VARVE_ASSIGN_OR_RETURN(head.cursor, head.file->Open());
      }
      auto next = head.cursor->DeviceAfter(device);
      VARVE_RETURN_IF_ERROR(head.file->Noted(next.status()));
      if (!*next) continue;
      entry.key() = **std::move(next);
      heads_.insert(std::move(entry));
    }
    return device;
  }

 private:
  struct Head {
    const LiveFile* file;
    std::unique_ptr<FileCursor> cursor;
  };

  // By each file's next device.
  std::multimap<std::string, Head> heads_;
};

FileInfo PatternFor(const CompactionPlan& plan) {
  const FileInfo& newest = plan.inputs.back()->info();
  FileInfo pattern{.table = newest.table,
                   .shard = newest.shard,
                   .form = plan.output,
                   .generation = newest.generation,
                   .flushed_at = newest.flushed_at};
  for (const auto& file : plan.inputs) pattern.unit = std::min(pattern.unit, file->info().unit);
  return pattern;
}

// For each run two cursors and a decoded block; and the merged rows and the output, each with room
// to grow and in an encoded form.
uint64_t MemoryFor(const CompactionPlan& plan) {
  std::map<uint64_t, uint64_t> by_run;
  uint64_t block = 0;
  for (const auto& file : plan.inputs) {
    const FileInfo& info = file->info();
    uint64_t& run = by_run[info.generation];
    run = std::max(run, info.CursorBytes() + 2 * info.block_bytes);
    block = std::max(block, info.block_bytes);
  }
  uint64_t bytes = 4 * block;
  for (const auto& [generation, run] : by_run) bytes += run;
  return bytes;
}

// Leaves the newest runs for a later compaction until the rest fit in `bytes`, or are only two.
CompactionPlan FitPlan(CompactionPlan plan, uint64_t bytes) {
  const auto generation = [](const auto& file) { return file->info().generation; };
  while (MemoryFor(plan) > bytes) {
    const auto newest = std::ranges::find(plan.inputs, generation(plan.inputs.back()), generation);
    if (newest == plan.inputs.begin() || generation(newest[-1]) == generation(plan.inputs.front()))
      break;
    plan.inputs.erase(newest, plan.inputs.end());
  }
  return plan;
}

// Writes the files that replace a plan's inputs.
class Rewrite {
 public:
  Rewrite(const CompactionPlan& plan, const Shard& shard, DataDirectory& directory,
          const std::atomic<bool>& stop)
      : plan_(plan), shard_(shard), directory_(directory), stop_(stop), pattern_(PatternFor(plan)) {
    // In this order, the notes and the devices have every delete up to the sequence.
    pattern_.sequence = shard.data().flushed();
    upkeep_ = shard.data().UpkeepOf(pattern_.table);
    upkeep_.Prune(plan.inputs);
  }

  absl::StatusOr<FileList> Run() {
    TimeRange times = TimeRange::None();
    for (const auto& file : plan_.inputs) {
      VARVE_ASSIGN_OR_RETURN(const auto cursor, file->Open());
      // A dropped table's fields may have come back with other types.
      if (!upkeep_.Covers(file->info())) {
        for (const Field& field : cursor->descriptor().fields) fields_.Intern(field);
      }
      times.Extend(file->info().times);
      if (file->info().form == FileForm::kSealed) version_ = cursor->descriptor().version;
    }
    version_ = plan_.version.value_or(version_);
    if (!upkeep_.notes.empty() || version_ == tsfile::Version::k4) {
      entries_.emplace(shard_.data().devices(), pattern_.table);
    }
    const bool sealed = plan_.output == FileForm::kSealed;
    for (const TimeRange& stretch : SplitForRetention(times, sealed ? upkeep_ : TableUpkeep())) {
      VARVE_RETURN_IF_ERROR(WriteStretch(stretch));
    }
    FileList outputs;
    for (RunWriter& run : runs_) std::ranges::move(run.Keep(), std::back_inserter(outputs));
    return outputs;
  }

 private:
  absl::Status WriteStretch(const TimeRange& stretch) {
    TableSnapshot snapshot;
    std::ranges::copy_if(plan_.inputs, std::back_inserter(snapshot.files),
                         [&](const auto& file) { return file->info().times.Overlaps(stretch); });
    TableScan scan(snapshot, fields_.fields(), stretch);
    RunWriter& run = runs_.emplace_back(directory_, pattern_, fields_.fields(), version_);
    DeviceEntry entry;
    for (DeviceUnion devices(snapshot.files);;) {
      if (stop_) return absl::CancelledError("the node is stopping");
      if (shard_.gate().closing())
        return absl::CancelledError("the shard is being replaced or dropped");
      VARVE_ASSIGN_OR_RETURN(const auto device, devices.Next());
      if (!device) return run.Finish();
      if (entries_) VARVE_RETURN_IF_ERROR(entries_->Find(*device, entry));
      VARVE_RETURN_IF_ERROR(run.AddDevice(*device, entries_ ? &entry : nullptr, scan));
    }
  }

  const CompactionPlan& plan_;
  const Shard& shard_;
  DataDirectory& directory_;
  const std::atomic<bool>& stop_;
  FileInfo pattern_;
  TableUpkeep upkeep_;
  tsfile::Version version_ = tsfile::Version::k000001;
  // Only if the inputs may hold deleted points, or the writer needs the devices' fields.
  std::optional<DeviceIndex> entries_;
  FieldList fields_;
  std::list<RunWriter> runs_;
};

}  // namespace

absl::Status Compact(const CompactionPlan& wanted, Shard& shard, DataDirectory& directory,
                     MemoryBudget& budget, const std::atomic<bool>& stop) {
  const bool rewrites = wanted.kind != CompactionPlan::Kind::kDiscard;
  const CompactionPlan plan = rewrites ? FitPlan(wanted, share::CompactionTarget(budget)) : wanted;
  FileList outputs;
  if (rewrites) {
    const uint64_t bytes = std::min(MemoryFor(plan), share::OneCompaction(budget));
    Reservation memory(budget);
    // It goes ahead even without room, or a steady load would leave ever more files to read.
    memory.Grow(bytes, std::chrono::seconds(1), "a compaction").IgnoreError();
    memory.Set(bytes);
    VARVE_ASSIGN_OR_RETURN(outputs, Rewrite(plan, shard, directory, stop).Run());
  }
  CatalogEdit edit;
  for (const auto& file : plan.inputs) edit.RemoveFile(file->info());
  for (const auto& file : outputs) edit.AddFile(file->info());
  VARVE_RETURN_IF_ERROR(directory.Publish(edit, AllPaths(outputs)));
  shard.data().ReplaceFiles(plan.inputs, outputs);
  return absl::OkStatus();
}

}  // namespace varve

#include "storage/compaction.h"

#include <algorithm>
#include <map>

#include "common/status.h"
#include "storage/run_writer.h"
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
      VARVE_ASSIGN_OR_RETURN(auto next, head.cursor->DeviceAfter(device));
      if (!next) continue;
      entry.key() = *std::move(next);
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

// A decoded block of each run, and as much again for merging them and for the output.
uint64_t MemoryFor(const CompactionPlan& plan) {
  std::map<uint64_t, uint64_t> run_bytes;
  for (const auto& file : plan.inputs) {
    run_bytes[file->info().generation] += file->info().points * sizeof(Word) + file->info().bytes;
  }
  uint64_t bytes = 0;
  for (const auto& [generation, run] : run_bytes) bytes += std::min<uint64_t>(run, kMaxBlockBytes);
  return 2 * bytes;
}

}  // namespace

absl::Status Compact(const CompactionPlan& plan, Shard& shard, DataDirectory& directory,
                     MemoryBudget& budget, const std::atomic<bool>& stop) {
  Reservation memory(budget);
  memory.Set(std::min(MemoryFor(plan), budget.limit() / 8));
  FieldList fields;
  for (const auto& file : plan.inputs) {
    VARVE_ASSIGN_OR_RETURN(const auto cursor, file->Open());
    for (const Field& field : cursor->descriptor().fields) fields.Intern(field);
  }

  const TableSnapshot snapshot{.files = plan.inputs};
  TableScan scan(snapshot, fields.fields(), {});
  RunWriter run(directory, PatternFor(plan), fields.fields());
  for (DeviceUnion devices(plan.inputs);;) {
    if (stop) return absl::CancelledError("the node is stopping");
    if (shard.closing()) return absl::CancelledError("the shard is being replaced or dropped");
    VARVE_ASSIGN_OR_RETURN(const auto device, devices.Next());
    if (!device) break;
    VARVE_RETURN_IF_ERROR(run.AddDevice(*device, scan));
  }
  VARVE_RETURN_IF_ERROR(run.Finish());

  const FileList outputs = run.Keep();
  CatalogEdit edit;
  for (const auto& file : plan.inputs) edit.RemoveFile(file->info());
  for (const auto& file : outputs) edit.AddFile(file->info());
  VARVE_RETURN_IF_ERROR(directory.Publish(edit, AllPaths(outputs)));
  shard.ReplaceFiles(plan.inputs, outputs);
  return absl::OkStatus();
}

}  // namespace varve

// What the store reports of itself.

#include "storage/scrubber.h"
#include "storage/store.h"

namespace varve {

StorageStatus Store::Status() const {
  StorageStatus status{.memtable_bytes = shards_->MemtableBytes(),
                       .log = log_->Totals(),
                       .problems = maintenance_->Problems()};
  std::ranges::move(scrubber_->Problems(), std::back_inserter(status.problems));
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
  add("varve_storage_problems", "Damaged files, failing background jobs, and a failed log.", {},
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

#pragma once

#include <chrono>
#include <cstdint>
#include <string>

#include "common/base/clock.h"
#include "common/model/limits.h"
#include "query/spill/spill_space.h"

namespace varve {

// When paged tables are sealed, and files joined.
struct CompactionOptions {
  // Paged tables are sealed once their series average this many points,
  uint64_t long_series = 2048;
  // or nothing has been flushed to the table for this long,
  Duration cold_after = std::chrono::minutes(30);
  // or they hold this many points in all.
  uint64_t max_paged_points = uint64_t{128} << 20;
  // How many neighbouring runs of like size are joined into one.
  size_t min_runs = 4;
  // A run of this many bytes is no longer joined with others.
  uint64_t large_run_bytes = uint64_t{128} << 20;
};

struct StoreOptions {
  std::string directory;
  uint64_t wal_segment_bytes = uint64_t{32} << 20;
  // SST files are removed past either of these, and their shards flushed first if need be.
  uint64_t log_retention_bytes = uint64_t{1} << 30;
  Duration log_retention_time = std::chrono::hours(1);
  // No write stays unflushed for much longer than this.
  Duration flush_after = std::chrono::minutes(10);
  // How long a write or a query waits for memory before it gets a retryable error.
  Duration patience = std::chrono::seconds(10);
  uint64_t max_devices = Limits().devices;
  // Descriptors for reading paged tables, TsFiles and their indexes.
  uint64_t max_open_files = 512;
  // A scrub begins a moment after each start, and then this long after the last one began.
  Duration scrub_every = std::chrono::hours(24);
  uint64_t scrub_rate = uint64_t{32} << 20;
  CompactionOptions compaction;
  SpillOptions spill;
  // Whether a start that finds the log damaged keeps what is sound, and marks the affected shards
  // suspect, instead of failing. For a node whose peers can supply the rest.
  bool salvage_log = false;
  // Whether nothing is sealed until Store::SetVersionSource() has been given a source.
  bool await_version_source = false;
  // Without background threads, nothing is flushed, sealed or compacted except on request.
  bool background = true;
};

}  // namespace varve

#pragma once

#include <vector>

#include "storage/log/node_log.h"
#include "storage/log/wal_index.h"
#include "storage/shard/shard.h"

namespace varve {

// Reads a shard's log as it now is, from wherever its records are. Thread-safe. What it is given
// must outlive it.
class LogReader {
 public:
  LogReader(const DataDirectory& directory, const NodeLog& log)
      : directory_(directory), log_(log), index_(directory) {}

  // As Store::ReadLog().
  absl::StatusOr<std::vector<LogRecord>> Read(const Shard& shard, Sequence from, size_t max_bytes);

 private:
  class Run;

  // Carries `run` on as far as the files allow, even as they are sealed or trimmed.
  absl::Status ReadFiles(Run& run);
  absl::Status ReadExtent(const NodeLog::Extent& extent, Run& run);
  absl::Status ReadSst(const SstInfo& sst, Run& run) const;
  absl::Status ReadSegment(uint32_t segment, std::optional<uint32_t> end_page, Run& run);

  const DataDirectory& directory_;
  const NodeLog& log_;
  WalIndex index_;
};

}  // namespace varve

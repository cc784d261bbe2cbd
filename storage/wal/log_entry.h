#pragma once

#include <memory>
#include <string>

#include "common/model/ids.h"

namespace varve {

// A log record as the WAL sees it: a key and opaque bytes.
struct LogEntry {
  ShardId shard{};
  Sequence sequence{};
  // Shared, so that the log, the memtable and the followers need no copies.
  std::shared_ptr<const std::string> bytes;
};

}  // namespace varve

#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "storage/directory/data_directory.h"
#include "storage/wal/wal_reader.h"

namespace varve {

// Knows which commits of the WAL hold which records. It reads each page once, and only when it is
// asked, so it costs writers nothing. Thread-safe. The directory must outlive it.
class WalIndex {
 public:
  explicit WalIndex(const DataDirectory& directory) : directory_(directory) {}

  // The commits of a segment with records of the shard from `from` on, in order. `end_page` is the
  // end of what is synced, for a segment that is still open.
  absl::StatusOr<std::vector<WalPages>> Find(uint32_t segment, std::optional<uint32_t> end_page,
                                             ShardId shard, Sequence from);
  void ForgetBefore(uint32_t segment);

 private:
  struct Commit {
    WalPages pages;
    // The shard's last record in it.
    Sequence last{};
  };
  struct Segment {
    // Of what has been read.
    uint32_t end_page = 1;
    std::map<ShardId, std::vector<Commit>> shards;
  };

  absl::Status Extend(uint32_t number, uint32_t end_page);

  const DataDirectory& directory_;
  // Held while reading.
  std::mutex mutex_;
  std::map<uint32_t, Segment> segments_;
};

}  // namespace varve

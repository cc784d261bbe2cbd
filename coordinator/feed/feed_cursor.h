#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/cluster/map/shard_map.h"
#include "common/records/log_position.h"

namespace varve {

// A subscriber's place in a table's changes: for each shard, the last record that it is past.
struct FeedCursor {
  ClusterId cluster{};
  // A hash of the table's name.
  uint64_t table = 0;
  std::vector<LogPosition> shards;

  // One for the table, at the start of every shard.
  static FeedCursor For(const ClusterRecord& cluster, std::string_view database,
                        std::string_view table);

  std::string Encode() const;
  // Takes the positions from `bytes`, which must be a cursor of the same cluster and table.
  absl::Status Resume(std::string_view bytes);
};

}  // namespace varve

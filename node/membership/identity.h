#pragma once

#include <vector>

#include "common/cluster/map/shard_map.h"
#include "storage/catalog/key_value_store.h"

namespace varve {

// What a data directory remembers of its place in a cluster.
struct Identity {
  // The latest run of a process on it.
  Start start{};
  // Its ID is 0, and its format level the first, until the directory has seen its cluster.
  ClusterRecord cluster{.level = FormatLevel::k1};
  // Whether that cluster is kept in etcd, and not in this directory by `varve serve`.
  bool in_etcd = false;
  // Those that held replicas when it last saw the map.
  std::vector<NodeId> nodes;

  bool operator==(const Identity&) const = default;
};

absl::StatusOr<Identity> LoadIdentity(const KeyValueStore& catalog);
absl::Status SaveIdentity(KeyValueStore& catalog, const Identity& identity);

}  // namespace varve

// Which release of Varve each process of a cluster runs. These keys are outside the shard map,
// because release 0.1.0 refuses any key there that it does not know.

#pragma once

#include <map>
#include <string>
#include <vector>

#include "common/cluster/map/shard_map.h"

namespace varve {

// The default is the one release that does not announce itself.
struct Release {
  std::string version = "0.1.0";
  // The newest that it knows.
  FormatLevel level = FormatLevel::k1;
};

Release ThisRelease();

// A node stores this with its record at each start, so it is known even while the node is down.
std::string NodeReleaseKey(NodeId node);
std::string EncodeNodeRelease(const Member& run, const Release& release);

// A coordinator keeps this under a lease. `id` is random.
std::string CoordinatorReleaseKey(uint64_t id);
std::string EncodeCoordinatorRelease(std::string_view address, const Release& release);

struct Releases {
  struct Coordinator {
    std::string address;
    Release release;
  };

  // Of the node's latest start in `map`.
  Release OfNode(const ShardMap& map, NodeId node) const;
  // The newest format level that this process, every node of `map` and every announced coordinator
  // know.
  FormatLevel CommonLevel(const ShardMap& map) const;

  std::map<Member, Release> nodes;
  // Ordered by address.
  std::vector<Coordinator> coordinators;
};

absl::StatusOr<Releases> LoadReleases(ClusterStore& store);

}  // namespace varve

// Which nodes there are and which shards they hold. map_codec.h says how it is stored.

#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/cluster/map/format_level.h"
#include "common/cluster/store/cluster_store.h"
#include "common/model/ids.h"
#include "common/records/log_position.h"

namespace varve {

inline constexpr uint32_t kDefaultShardCount = 16;
inline constexpr uint32_t kMaxShardCount = 4096;
inline constexpr uint32_t kDefaultReplicas = 3;

// Counts the times that a node's process has started. The first is 1.
enum class Start : uint64_t {};

// One run of a node's process.
struct Member {
  NodeId node{};
  Start start{};

  auto operator<=>(const Member&) const = default;
};

// Set when the cluster is created. Only `level` changes afterwards.
struct ClusterRecord {
  ClusterId id{};
  uint32_t shards = 0;
  uint32_t replicas = 0;
  // No process may store or send a format of a later level.
  FormatLevel level = kNewestFormatLevel;

  // How many replicas must have synced a record for it to be committed.
  uint32_t min_in_sync() const { return replicas < 2 ? replicas : 2; }
  bool operator==(const ClusterRecord&) const = default;
};

// What outlasts a node's process.
struct NodeRecord {
  // Where coordinators and other nodes reach it.
  std::string address;
  std::string zone;
  // Its latest.
  Start start{};
  // An operator wants its replicas moved away.
  bool draining = false;
  // The wall time at which the controller found it down; 0 if it has not.
  int64_t down_since = 0;
  Revision revision{};
};

// What a node's directory holds of a cluster that the cluster store does not know.
struct Claim {
  // `replicas` is 0 if the directory was written by `varve serve`.
  ClusterRecord cluster;
  // The nodes that held replicas when it last saw the map, itself included.
  std::vector<NodeId> nodes;
  // The end of each of its logs that is not empty.
  std::map<ShardId, LogPosition> logs;
  // The shards of which it may have lost records, whether or not any are left. Ascending.
  std::vector<ShardId> suspect;
};

// Stored under a running node's lease. It only detects failure: no safety rests on it.
struct Presence {
  Start start{};
  // The cluster that its directory belongs to; 0 if it is new.
  ClusterId cluster{};
  // It is stopping, or its log has failed: it should neither lead nor be waited for.
  bool leaving = false;
  // Set while it waits for the map to be rebuilt from what the nodes hold.
  std::optional<Claim> claim;
};

// A node's place among a shard's replicas.
struct Slot {
  NodeId node{};
  // The revision of the shard's record to which the slot was added. A node that was removed, and
  // may have deleted its copy, comes back in a different slot.
  Revision since{};
  // To be removed once the other replicas are in sync.
  bool outgoing = false;

  bool operator==(const Slot&) const = default;
};

// Changed only by compare-and-swap. Replicas change `epoch`, `leader` and `in_sync`; the controller
// changes `replicas` and `preferred`, and takes a replica that it removes out of `in_sync`.
struct ShardRecord {
  Epoch epoch{};
  // In `in_sync`. It leads only while that run of its process lasts. All 0 if there is none.
  Member leader;
  std::vector<Slot> replicas;
  // Each is among `replicas`, and held every committed record while the run named here lasted.
  std::vector<Member> in_sync;
  // Who should lead, for leaders to be spread evenly; 0 if nobody in particular.
  NodeId preferred{};
  Revision revision{};

  // Null if the node is not there.
  const Slot* SlotOf(NodeId node) const;
  const Member* InSync(NodeId node) const;

  bool operator==(const ShardRecord&) const = default;
};

// All of the above at one revision.
struct ShardMap {
  Revision revision{};
  // Its ID is 0 until the cluster has been created.
  ClusterRecord cluster;
  std::map<NodeId, NodeRecord> nodes;
  std::map<NodeId, Presence> present;
  // By shard ID; empty until the cluster has been created.
  std::vector<ShardRecord> shards;

  bool created() const { return cluster.id != ClusterId{}; }
  // Whether that run of the node's process holds its lease.
  bool IsUp(const Member& member) const;
  // Whether it is up and not leaving.
  bool IsServing(const Member& member) const;
};

// 16 hexadecimal digits.
std::string IdText(NodeId id);
std::string IdText(ClusterId id);

}  // namespace varve

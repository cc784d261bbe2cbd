// Three scripted nodes, and a shard map that has them.

#pragma once

#include <functional>
#include <mutex>

#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "protos/api/node_api.h"

namespace varve::test {

inline constexpr NodeId kNodeA{0xa100'0000'0000'0000};
inline constexpr NodeId kNodeB{0xa200'0000'0000'0000};
inline constexpr NodeId kNodeC{0xc000'0000'0000'0000};

inline void AddNode(ShardMap& map, NodeId id, const std::string& address) {
  map.nodes[id] = {.address = address, .start = Start{1}};
  map.present[id] = {.start = Start{1}, .cluster = map.cluster.id};
}

// A healthy cluster. The nodes at "a:1", "b:1" and "c:1" lead shards 0, 1 and 2.
inline ShardMap ThreeNodeMap() {
  ShardMap map{.cluster = {ClusterId{7}, 3, 3}};
  AddNode(map, kNodeA, "a:1");
  AddNode(map, kNodeB, "b:1");
  AddNode(map, kNodeC, "c:1");
  for (const NodeId leader : {kNodeA, kNodeB, kNodeC}) {
    map.shards.push_back({.epoch = Epoch{1},
                          .leader = {leader, Start{1}},
                          .replicas = {{kNodeA}, {kNodeB}, {kNodeC}},
                          .in_sync = {{kNodeA, Start{1}}, {kNodeB, Start{1}}, {kNodeC, Start{1}}},
                          .preferred = leader});
  }
  return map;
}

// Makes the store hold `map`, and returns it as stored.
inline ShardMap StoreMap(ClusterStore& store, const ShardMap& map) {
  Transaction all{{}, {{std::string(kClusterKey), EncodeCluster(map.cluster)}}};
  for (const auto& [id, node] : map.nodes) {
    all.changes.push_back({NodeKey(id), EncodeNode(id, node)});
    all.changes.push_back({PresenceKey(id)});
    if (map.present.contains(id)) all.changes.back().value = EncodePresence(id, map.present.at(id));
  }
  for (uint32_t id = 0; id < map.shards.size(); ++id) {
    all.changes.push_back({ShardKey(ShardId{id}), EncodeShard(ShardId{id}, map.shards[id])});
  }
  VARVE_CHECK(store.Commit(all).ok());
  return *LoadShardMap(store);
}

// Stands for every node. Set the members before any call.
class FakeNodes final : public NodeTransport, public NodeApi {
 public:
  struct Call {
    NodeId node{};
    std::vector<ShardEpoch> targets;
    RequestId request;
    bool allow_stale = false;
  };

  NodeApi& Connect(const std::string& /*address*/) override { return *this; }

  std::unique_ptr<PendingWrite> StartWrite(const NodeWrite& write, Duration /*timeout*/) override {
    Call call{.node = write.addressee.node, .request = write.request};
    for (const NodeWrite::Part& part : write.parts) call.targets.push_back(part.target);
    auto done = std::make_unique<Done>();
    done->outcomes.assign(write.parts.size(), Take(call));
    return done;
  }

  absl::StatusOr<std::unique_ptr<ResultStream>> Query(const NodeQuery& query) override {
    auto results = std::make_unique<Results>();
    results->node = query.addressee.node;
    results->left = pieces;
    results->key_bytes = key_bytes;
    results->end = Take({query.addressee.node, query.targets, {}, query.allow_stale});
    return results;
  }

  absl::Status Flush(const NodeFlush& flush) override {
    return Take({flush.addressee.node, flush.targets});
  }

  absl::StatusOr<std::vector<ShardChanges>> ReadChanges(const NodeChanges& /*request*/) override {
    return NotFaked();
  }
  absl::Status BackUp(const NodeBackup& /*backup*/, const BackupSink& /*send*/) override {
    return NotFaked();
  }
  absl::StatusOr<std::unique_ptr<UnpackedBackup>> Unpack(const Addressee& /*addressee*/,
                                                         ShardId /*shard*/) override {
    return NotFaked();
  }
  absl::StatusOr<ScrubReport> Scrub(const Addressee& /*addressee*/,
                                    const Cancellation& /*cancellation*/) override {
    return NotFaked();
  }

  absl::StatusOr<NodeReport> GetStatus(const Addressee& /*addressee*/) override {
    return NodeReport{};
  }

  std::vector<Call> calls() const {
    const std::lock_guard lock(mutex_);
    return calls_;
  }

  // The outcome of a write or flush, or how a query ends. Called for one call at a time.
  std::function<absl::Status(const Call&)> answer = [](const Call&) { return absl::OkStatus(); };
  // Each node's result has this many pieces before its end. A key starts with the node's ID.
  uint64_t pieces = 1;
  size_t key_bytes = 16;

 private:
  struct Done final : PendingWrite {
    std::vector<absl::Status> Wait() override { return outcomes; }
    std::vector<absl::Status> outcomes;
  };

  struct Results final : ResultStream {
    absl::StatusOr<bool> Next(ResultPiece& piece) override {
      if (left == 0) return end.ok() ? absl::StatusOr<bool>(false) : end;
      --left;
      piece = {.key = IdText(node), .rows = {.times = {0}}};
      piece.key.resize(key_bytes, 'x');
      return true;
    }
    NodeId node{};
    uint64_t left = 0;
    size_t key_bytes = 0;
    absl::Status end;
  };

  static absl::Status NotFaked() { return absl::UnimplementedError("the fake has no disk"); }

  absl::Status Take(const Call& call) {
    const std::lock_guard lock(mutex_);
    calls_.push_back(call);
    return answer(call);
  }

  mutable std::mutex mutex_;
  std::vector<Call> calls_;
};

}  // namespace varve::test

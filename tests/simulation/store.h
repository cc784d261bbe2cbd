#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "tests/simulation/checker.h"
#include "tests/simulation/settings.h"

namespace varve::simulation {

using MapPointer = std::shared_ptr<const ShardMap>;

// How one process is connected to the cluster store.
struct StoreLink {
  bool cut = false;
  // Added to the time that maps take to arrive, and that compare-and-swaps take to get there.
  Duration watch_lag{};
  Duration swap_lag{};
  bool loses_swaps = false;
};

// The cluster store. A call may be late, be lost, or take effect and have its reply lost.
class Store {
 public:
  Store(Scheduler& scheduler, const Settings& settings, Checker& checker);

  const ShardMap& map() const { return *map_; }
  // While it is down it takes no call, sends no map and ends no lease.
  void SetDown(bool down);
  bool Answers(const StoreLink& link) const { return !down_ && !link.cut; }

  // Sends maps to `receive`, late, out of order and with gaps, and the latest now and then. `link`
  // must outlive the store.
  void Watch(const StoreLink& link, std::function<void(MapPointer)> receive);

  void Create(const StoreLink& link, const ClusterRecord& cluster, std::vector<ShardRecord> shards);
  // Each is conditional on the record's revision. `event` is counted if it is stored.
  void SwapShard(const StoreLink& link, ShardId id, ShardRecord record, std::string_view event);
  void SwapNode(const StoreLink& link, NodeId id, NodeRecord record);
  void Forget(const StoreLink& link, NodeId id, Revision revision);

  // Stores a new start. `reply`, if it is called, gets a map that has it.
  void Register(const StoreLink& link, NodeId id, NodeRecord record,
                std::function<void(MapPointer)> reply);
  // Renews the node's lease or takes a new one, and restores its record if that was forgotten.
  void KeepAlive(const StoreLink& link, NodeId id, const NodeRecord& record, bool leaving);
  void Revoke(const StoreLink& link, const Member& member);
  void RevokeAllLeases();

  // Makes a change at once. `change` sees the new revision in the map.
  void Change(const std::function<void(ShardMap&)>& change);

 private:
  struct Watcher {
    const StoreLink* link;
    std::function<void(MapPointer)> receive;
  };

  void Call(const StoreLink& link, Duration lag, Action action);
  void Notify(size_t watcher);
  Revision RevisionOf(NodeId id) const;
  void PutNode(NodeId id, NodeRecord record);
  void EndLease(NodeId id);
  void ExpireLeases();

  Scheduler& scheduler_;
  const Settings& settings_;
  Checker& checker_;
  MapPointer map_ = std::make_shared<ShardMap>();
  bool down_ = false;
  std::vector<Watcher> watchers_;
  std::map<NodeId, Duration> lease_ends_;
};

// For the trace.
std::string Describe(const ShardRecord& record);

}  // namespace varve::simulation

#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "common/cluster/map/map_watcher.h"
#include "common/cluster/store/lease_keeper.h"
#include "node/membership/identity.h"
#include "node/membership/node_options.h"
#include "storage/store/store.h"

namespace varve {

// Makes a node a member of its cluster and keeps it one, on a thread of its own: checks that the
// cluster is the directory's, numbers this run of the process, and keeps the node's record and
// presence in the cluster store. Thread-safe. What it is given must outlive it.
class Registration {
 public:
  // Given each map of the node's cluster, once the node is registered in it.
  using Listener = std::function<void(const Member& self, const MapWatcher::Map& map)>;

  Registration(Store& store, ClusterStore& cluster, MapWatcher& watcher, NodeOptions options,
               std::string address, Listener listener);
  ~Registration();

  // Tells the cluster that this node should neither lead nor be waited for.
  void AnnounceLeaving();

  // Not OK once the node must stop: it is pointed at the wrong cluster, say.
  absl::Status failure() const;
  // Why the listener has had no map yet; OK once it has.
  absl::Status waiting_for() const;

 private:
  void Run();
  // UNAVAILABLE and ABORTED mean "try again"; any other failure is final.
  absl::Status Follow(const MapWatcher::Map& map);
  absl::Status CheckCluster(const ShardMap& map) const;
  // Of the first map, which was read after all that the directory holds was written.
  absl::Status CheckIsCurrent(const ShardMap& map) const;
  absl::Status ChooseStart(const ShardMap& map);
  absl::Status Register(const ShardMap& map);
  absl::Status Remember(const ShardMap& map);
  absl::Status Announce(const ShardMap& map);

  Store& store_;
  ClusterStore& cluster_;
  MapWatcher& watcher_;
  const NodeOptions options_;
  const std::string address_;
  const Listener listener_;

  // Only the thread touches these.
  Identity identity_;
  Member self_;
  // As last seen in the map.
  bool draining_ = false;
  std::optional<Claim> claim_;

  mutable std::mutex mutex_;
  Presence presence_;
  std::unique_ptr<LeaseKeeper> keeper_;
  absl::Status failure_;
  absl::Status waiting_for_ = absl::UnavailableError("the shard map has not been read yet");

  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace varve

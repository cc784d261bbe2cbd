#include "node/membership/registration.h"

#include <set>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "common/cluster/map/releases.h"
#include "node/membership/claim.h"

namespace varve {
namespace {

constexpr Duration kPoll = std::chrono::milliseconds(50);

std::vector<NodeId> Holders(const ShardMap& map) {
  std::set<NodeId> nodes;
  for (const ShardRecord& shard : map.shards) {
    for (const Slot& slot : shard.replicas) nodes.insert(slot.node);
  }
  return {nodes.begin(), nodes.end()};
}

}  // namespace

Registration::Registration(Store& store, ClusterStore& cluster, MapWatcher& watcher,
                           NodeOptions options, std::string address, Listener listener)
    : store_(store),
      cluster_(cluster),
      watcher_(watcher),
      options_(std::move(options)),
      address_(std::move(address)),
      listener_(std::move(listener)),
      self_{NodeId{store.id()}},
      thread_([this] { Run(); }) {}

Registration::~Registration() {
  stopping_ = true;
  thread_.join();
}

void Registration::Run() {
  absl::StatusOr<Identity> stored = LoadIdentity(store_.catalog());
  absl::Status status = stored.status();
  if (stored.ok()) identity_ = *std::move(stored);
  const auto may_pass = [&] { return absl::IsUnavailable(status) || absl::IsAborted(status); };
  for (MapWatcher::Map followed; !stopping_ && (status.ok() || may_pass());) {
    const MapWatcher::Map map = watcher_.AwaitChange(followed, kPoll);
    if (map == nullptr) {
      status = watcher_.health();
    } else if (map != followed || !status.ok()) {
      status = Follow(followed = map);
    }
    const std::lock_guard lock(mutex_);
    if (may_pass() && !waiting_for_.ok()) waiting_for_ = absl::UnavailableError(status.message());
  }
  const std::lock_guard lock(mutex_);
  if (!may_pass()) failure_ = status;
}

absl::Status Registration::Follow(const MapWatcher::Map& map) {
  VARVE_RETURN_IF_ERROR(CheckCluster(*map));
  if (self_.start == Start{}) VARVE_RETURN_IF_ERROR(ChooseStart(*map));
  VARVE_RETURN_IF_ERROR(Register(*map));
  if (map->created()) VARVE_RETURN_IF_ERROR(Remember(*map));
  VARVE_RETURN_IF_ERROR(Announce(*map));
  if (map->created()) listener_(self_, map);
  const std::lock_guard lock(mutex_);
  waiting_for_ = map->created() ? absl::OkStatus()
                                : absl::UnavailableError("the cluster has not been created yet");
  return absl::OkStatus();
}

absl::Status Registration::CheckCluster(const ShardMap& map) const {
  if (identity_.cluster.id == ClusterId{}) return absl::OkStatus();
  const std::string belongs =
      fmt::format("this data directory belongs to cluster {}", IdText(identity_.cluster.id));
  if (identity_.in_etcd && !options_.in_etcd) {
    return absl::FailedPreconditionError(fmt::format(
        "{}, and may hold only part of its data; start it with `varve node --etcd URL`", belongs));
  }
  if (map.created() && map.cluster.id != identity_.cluster.id) {
    return absl::FailedPreconditionError(fmt::format(
        "{}, but etcd holds cluster {}; {}", belongs, IdText(map.cluster.id),
        identity_.in_etcd ? "check --etcd, or use an empty --data-dir"
                          : "a `varve serve` directory can only be a cluster's first node"));
  }
  if (!map.created() && identity_.in_etcd && !options_.recover) {
    return absl::FailedPreconditionError(fmt::format(
        "{}, but etcd holds no cluster; check --etcd or, if etcd has lost its data, start every "
        "node with --recover",
        belongs));
  }
  return absl::OkStatus();
}

absl::Status Registration::CheckIsCurrent(const ShardMap& map) const {
  for (const ShardId shard : store_.Shards()) {
    const Epoch logged = store_.Last(shard).epoch;
    if (Raw(shard) >= map.shards.size() || logged <= map.shards[Raw(shard)].epoch) continue;
    return absl::FailedPreconditionError(
        fmt::format("this data directory has epoch {} of shard {}, but etcd knows only epoch {}, "
                    "as if restored "
                    "from a backup; start an empty etcd instead, and every node with --recover",
                    Raw(logged), Raw(shard), Raw(map.shards[Raw(shard)].epoch)));
  }
  return absl::OkStatus();
}

absl::Status Registration::ChooseStart(const ShardMap& map) {
  VARVE_RETURN_IF_ERROR(CheckIsCurrent(map));
  const auto registered = map.nodes.find(self_.node);
  const Start known = registered == map.nodes.end() ? Start{} : registered->second.start;
  // A start is on the disk before it is in the cluster store.
  if (known > identity_.start) {
    Log(LogLevel::kWarning,
        "this data directory is an old copy (it saw start {} of node {}, and the cluster start "
        "{}); "
        "its replicas will catch up before they count",
        Raw(identity_.start), IdText(self_.node), Raw(known));
    VARVE_RETURN_IF_ERROR(store_.MarkAllSuspect());
  }
  identity_.start = Next(std::max(known, identity_.start));
  VARVE_RETURN_IF_ERROR(SaveIdentity(store_.catalog(), identity_));
  self_.start = identity_.start;
  return absl::OkStatus();
}

absl::Status Registration::Register(const ShardMap& map) {
  const auto registered = map.nodes.find(self_.node);
  // A drained node that loses its lease is taken to have stopped, and is forgotten. A controller
  // of release 0.1.0 then leaves no mark of the drain.
  NodeRecord record =
      registered == map.nodes.end() ? NodeRecord{.draining = draining_} : registered->second;
  draining_ = record.draining;
  if (record.start == self_.start && record.address == address_) return absl::OkStatus();
  if (record.start >= self_.start) {
    return absl::FailedPreconditionError(fmt::format(
        "another process, at {}, has started on a copy of this data directory (node {}); give each "
        "node a directory of its own",
        record.address, IdText(self_.node)));
  }
  VARVE_ASSIGN_OR_RETURN(const auto drained, cluster_.Get(DrainedKey(self_.node)));
  const bool draining = record.draining || (drained && registered == map.nodes.end());
  record = {address_, options_.zone, self_.start, draining, 0, record.revision};
  Transaction update = NodeUpdate(self_.node, record);
  update.changes.push_back({NodeReleaseKey(self_.node), EncodeNodeRelease(self_, ThisRelease())});
  update.changes.push_back({DrainedKey(self_.node)});
  VARVE_RETURN_IF_ERROR(cluster_.Commit(update).status());
  // The replicas act only on maps that show it.
  return absl::UnavailableError("the node is being registered");
}

absl::Status Registration::Remember(const ShardMap& map) {
  const Identity current{identity_.start, map.cluster, options_.in_etcd, Holders(map)};
  if (current == identity_) return absl::OkStatus();
  const absl::Status saved = SaveIdentity(store_.catalog(), current);
  if (saved.ok()) identity_ = current;
  // The list of nodes may lag, as on a full disk. The cluster must be on the disk before its data
  // is.
  const bool joined =
      identity_.cluster.id == current.cluster.id && identity_.in_etcd == current.in_etcd;
  return joined ? absl::OkStatus() : saved;
}

absl::Status Registration::Announce(const ShardMap& map) {
  if (map.created()) {
    claim_.reset();
  } else if (identity_.cluster.id != ClusterId{} && !claim_) {
    VARVE_ASSIGN_OR_RETURN(claim_, PrepareClaim(store_, identity_, cluster_));
    Log(LogLevel::kInfo, "offering {} shards of cluster {} for the shard map to be built from",
        claim_->logs.size(), IdText(identity_.cluster.id));
  }
  const std::lock_guard lock(mutex_);
  const std::string before = EncodePresence(self_.node, presence_);
  presence_ = {self_.start, identity_.cluster.id, presence_.leaving, claim_};
  std::string value = EncodePresence(self_.node, presence_);
  if (keeper_ == nullptr) {
    keeper_ = std::make_unique<LeaseKeeper>(cluster_, LeaseKeeper::Mode::kOwn,
                                            PresenceKey(self_.node), std::move(value));
  } else if (value != before) {
    keeper_->SetValue(std::move(value));
  } else if (!map.IsUp(self_)) {
    keeper_->Check();
  }
  return absl::OkStatus();
}

void Registration::AnnounceLeaving() {
  const std::lock_guard lock(mutex_);
  presence_.leaving = true;
  if (keeper_ != nullptr) keeper_->SetValue(EncodePresence(NodeId{store_.id()}, presence_));
}

absl::Status Registration::failure() const {
  const std::lock_guard lock(mutex_);
  return failure_;
}

absl::Status Registration::waiting_for() const {
  const std::lock_guard lock(mutex_);
  return waiting_for_;
}

}  // namespace varve

#include "node/service/node.h"

#include <algorithm>
#include <thread>

#include "common/base/status.h"
#include "common/records/write_outcome.h"
#include "node/host/admission.h"
#include "node/service/change_reader.h"

namespace varve {
namespace {

constexpr Duration kLeaveWait = std::chrono::seconds(3);
constexpr Duration kCommitWait = std::chrono::seconds(1);

template <typename Condition>
void PollUntil(const Clock& clock, Duration timeout, Condition holds) {
  for (const Duration deadline = clock.Elapsed() + timeout;
       !holds() && clock.Elapsed() < deadline;) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

// Whether the shard's other replicas could still relieve `self` of leading it or being waited for.
bool CanBeRelieved(const ShardMap& map, const ShardRecord& shard, const Member& self) {
  if (shard.InSync(self.node) == nullptr) return false;
  const bool has_other = std::ranges::any_of(shard.in_sync, [&](const Member& member) {
    return member.node != self.node && map.IsServing(member);
  });
  if (shard.leader == self) return has_other;
  return map.IsServing(shard.leader) && shard.in_sync.size() > map.cluster.min_in_sync();
}

}  // namespace

class Node::Write final : public PendingWrite {
 public:
  Write(Node& node, const NodeWrite& write, Duration timeout) : node_(node), timeout_(timeout) {
    for (const NodeWrite::Part& part : write.parts) shards_.push_back(part.target.shard);
    auto decoded = Admit(node.store_, node.environment_.clock, write, memory_);
    refusal_ = NotWritten(decoded.status());
    if (decoded.ok()) node.replicas_.StartWrite(write, *std::move(decoded), call_);
  }

  std::vector<absl::Status> Wait() override {
    std::vector<absl::Status> outcomes(shards_.size(), refusal_);
    if (refusal_.ok()) outcomes = node_.replicas_.Await(call_, timeout_);
    // Each writer applies its own records, so that applying runs on as many cores as writing.
    for (size_t i = 0; i < shards_.size(); ++i) {
      if (outcomes[i].ok()) node_.store_.Apply(shards_[i]);
    }
    return outcomes;
  }

 private:
  Node& node_;
  const Duration timeout_;
  Reservation memory_;
  std::vector<ShardId> shards_;
  absl::Status refusal_;
  Waiters::Call call_;
};

Node::Node(const Environment& environment, const NodeOptions& options)
    : environment_(environment),
      options_(options),
      store_(environment.store),
      replicas_(environment, options) {
  AddGauges();
}

Node::~Node() = default;

void Node::Join(const std::string& address) {
  const auto on_map = [this](const Member& self, const MapWatcher::Map& map) {
    replicas_.OnMap(self, map);
    if (options_.in_etcd) table_settings_.KeepSaved();
  };
  registration_ = std::make_unique<Registration>(store_, environment_.cluster, environment_.watcher,
                                                 options_, address, on_map);
}

absl::Status Node::Supervise() {
  if (!store_.Health().ok()) BeginLeaving();
  return registration_->failure();
}

absl::Status Node::Ready() {
  VARVE_RETURN_IF_ERROR(store_.Health());
  VARVE_RETURN_IF_ERROR(registration_->waiting_for());
  const bool isolated = !environment_.watcher.health().ok() &&
                        replicas_.Silence() >= options_.timing.silence_with_lease;
  return readiness_.Check(*replicas_.map(), replicas_.self(), replicas_.Status(), isolated);
}

void Node::BeginLeaving() {
  if (leaving_.exchange(true)) return;
  registration_->AnnounceLeaving();
  replicas_.Leave();
}

void Node::Leave() {
  BeginLeaving();
  PollUntil(environment_.clock, kLeaveWait, [this] {
    const MapWatcher::Map map = replicas_.map();
    const Member self = replicas_.self();
    return map == nullptr || std::ranges::none_of(map->shards, [&](const ShardRecord& shard) {
             return CanBeRelieved(*map, shard, self);
           });
  });
}

std::unique_ptr<PendingWrite> Node::StartWrite(const NodeWrite& write, Duration timeout) {
  return std::make_unique<Write>(*this, write, timeout);
}

absl::StatusOr<std::unique_ptr<ResultStream>> Node::Query(const NodeQuery& query) {
  VARVE_RETURN_IF_ERROR(replicas_.ConfirmRead(query));
  std::vector<ShardId> shards;
  for (const ShardEpoch& target : query.targets) store_.Apply(shards.emplace_back(target.shard));
  return store_.Query(query.fragment, shards, query.cancellation);
}

absl::StatusOr<std::vector<ShardChanges>> Node::ReadChanges(const NodeChanges& request) {
  VARVE_RETURN_IF_ERROR(replicas_.CheckAddressee(request.addressee));
  if (request.as_leader) {
    NodeQuery read{request.addressee};
    for (const NodeChanges::Part& part : request.parts) read.targets.push_back(part.target);
    VARVE_RETURN_IF_ERROR(replicas_.ConfirmRead(read));
  }
  return ReadCommitted(store_, request);
}

absl::Status Node::BackUp(const NodeBackup& backup, const BackupSink& send) {
  VARVE_RETURN_IF_ERROR(replicas_.ConfirmRead({backup.addressee, {backup.target}}));
  const auto throttled = [&](const BackupPart& part) {
    replicas_.throttle().Pass(part.data.size());
    return send(part);
  };
  return store_.BackUp(backup.target.shard, backup.known_objects, throttled, backup.only_database);
}

absl::StatusOr<std::unique_ptr<UnpackedBackup>> Node::Unpack(const Addressee& addressee,
                                                             ShardId shard) {
  VARVE_RETURN_IF_ERROR(replicas_.CheckAddressee(addressee));
  return store_.Unpack(shard);
}

absl::StatusOr<ScrubReport> Node::Scrub(const Addressee& addressee,
                                        const Cancellation& cancellation) {
  VARVE_RETURN_IF_ERROR(replicas_.CheckAddressee(addressee));
  absl::StatusOr<ScrubReport> report = store_.Scrub(cancellation);
  replicas_.LookForDamage();
  return report;
}

absl::Status Node::Flush(const NodeFlush& flush) {
  VARVE_RETURN_IF_ERROR(replicas_.CheckAddressee(flush.addressee));
  const MapWatcher::Map map = replicas_.map();
  std::map<ShardId, Sequence> logged;
  for (const auto& [shard, epoch] : flush.targets) {
    if (Raw(shard) >= map->shards.size() || epoch < map->shards[Raw(shard)].epoch) {
      return absl::UnavailableError(
          fmt::format("epoch {} of shard {} is over", Raw(epoch), Raw(shard)));
    }
    logged[shard] = store_.Last(shard).sequence;
  }
  // A follower hears that an acknowledged write is committed a moment after its client does.
  PollUntil(environment_.clock, kCommitWait, [&] {
    return std::ranges::all_of(
        logged, [&](const auto& log) { return store_.Committed(log.first) >= log.second; });
  });
  return flush.seal ? store_.Seal() : store_.Flush();
}

absl::StatusOr<NodeReport> Node::GetStatus(const Addressee& addressee) {
  VARVE_RETURN_IF_ERROR(replicas_.CheckAddressee(addressee));
  return NodeReport{store_.Status(), replicas_.Status()};
}

void Node::AddGauges() {
  const auto add = [this](std::string_view name, std::string_view help, auto read) {
    gauges_.push_back(environment_.metrics.AddGauge(
        name, help, {}, [this, read] { return static_cast<double>(read(replicas_.Status())); }));
  };
  using Statuses = std::vector<ReplicaStatus>;
  add("varve_replicas", "Shards that this node holds.",
      [](const Statuses& all) { return all.size(); });
  add("varve_shards_led", "Shards that this node leads.",
      [](const Statuses& all) { return std::ranges::count(all, true, &ReplicaStatus::leading); });
  add("varve_replication_lag_records",
      "Records that the furthest behind follower of any shard led here has yet to sync.",
      [](const Statuses& all) {
        uint64_t most = 0;
        for (const ReplicaStatus& replica : all) {
          for (const auto& [node, lag] : replica.lag) most = std::max(most, lag);
        }
        return most;
      });
  add("varve_in_sync_replicas", "The size of the smallest in-sync set among the shards held here.",
      [this](const Statuses& all) {
        const MapWatcher::Map map = replicas_.map();
        size_t least = all.empty() ? 0 : SIZE_MAX;
        for (const ReplicaStatus& replica : all) {
          least = std::min(least, map->shards[Raw(replica.shard)].in_sync.size());
        }
        return least;
      });
}

}  // namespace varve

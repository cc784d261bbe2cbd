#include "node/host/replica_set.h"

#include <algorithm>
#include <utility>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/addresses.h"
#include "common/records/write_outcome.h"
#include "node/host/admission.h"

namespace varve {

using replication::Replica;

// Holds the mutex for some calls into the replicas. What they send and append meanwhile goes out
// together at the end, so that a write to many shards costs one frame to each peer and one sync.
class ReplicaSet::Turn {
 public:
  explicit Turn(ReplicaSet& set) : set_(set), lock_(set.mutex_) {}
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;

  ~Turn() {
    for (auto& [node, messages] : std::exchange(set_.outbox_, {})) {
      const std::string address = set_.AddressOf(node);
      if (!address.empty()) set_.peers_.Send(address, std::move(messages));
    }
    const bool has_unsynced = !set_.unsynced_.empty();
    std::vector<std::promise<void>> answered = set_.waiters_.TakeAnswered();
    lock_.unlock();
    if (has_unsynced) set_.appended_.notify_one();
    for (std::promise<void>& call : answered) call.set_value();
  }

 private:
  ReplicaSet& set_;
  std::unique_lock<std::mutex> lock_;
};

ReplicaSet::ReplicaSet(const Environment& environment, const NodeOptions& options)
    : store_(environment.store),
      peers_(environment.peers),
      clock_(environment.clock),
      timing_(options.timing),
      elections_(environment.metrics.AddCounter("varve_elections_total",
                                                "Epochs that this node has begun to lead.")),
      proposer_(environment.cluster, environment.watcher),
      transfers_(store_, peers_, clock_, environment.metrics, options.transfer_rate),
      syncer_([this] { SyncLoop(); }),
      ticker_([this] { TickLoop(); }) {}

ReplicaSet::~ReplicaSet() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    replicas_.clear();
    for (const auto& [shard, cancelled] : in_transfer_) *cancelled = true;
  }
  appended_.notify_one();
  stopped_.notify_all();
  syncer_.join();
  ticker_.join();
  transfers_.Stop();
}

void ReplicaSet::SyncLoop() {
  while (true) {
    WalTicket ticket{};
    {
      std::unique_lock lock(mutex_);
      appended_.wait(lock, [this] { return stopping_ || !unsynced_.empty(); });
      if (stopping_) return;
      for (const auto& [shard, last] : unsynced_) ticket = std::max(ticket, last);
    }
    const absl::Status synced = store_.Sync(ticket);
    if (absl::IsResourceExhausted(synced)) {
      // The records stay queued until there is room. Meanwhile the leaders answer their writers.
      LookForRoom();
      std::unique_lock lock(mutex_);
      stopped_.wait_for(lock, 2 * timing_.tick, [this] { return stopping_; });
      continue;
    }
    if (!synced.ok()) {
      Log(LogLevel::kError, "{}", MessageOf(synced));
      const Turn turn(*this);
      waiters_.AnswerAll(synced);
      return;
    }
    const Turn turn(*this);
    for (const auto& [shard, last] : std::exchange(unsynced_, {})) {
      if (last > ticket) unsynced_[shard] = last;
      if (Replica* const replica = Find(shard)) {
        replica->OnSynced(replication::SyncTicket{Raw(ticket)});
      } else {
        Reconcile(shard);
      }
    }
  }
}

void ReplicaSet::TickLoop() {
  constexpr uint64_t kTicksPerLook = 4;
  for (uint64_t ticks = 1;; ++ticks) {
    {
      std::unique_lock lock(mutex_);
      if (stopped_.wait_for(lock, timing_.tick, [this] { return stopping_; })) return;
    }
    std::set<ShardId> committed;
    {
      const Turn turn(*this);
      for (const auto& [shard, replica] : replicas_) replica->Tick();
      committed.swap(unapplied_);
    }
    // Most of this has been applied already, by the writer or by the thread that received it.
    for (const ShardId shard : committed) store_.Apply(shard);
    if (ticks % kTicksPerLook != 0) continue;
    LookForDamage();
    LookForRoom();
  }
}

void ReplicaSet::LookForRoom() {
  const bool full = store_.IsDiskFull();
  const std::lock_guard lock(mutex_);
  for (const auto& [shard, replica] : replicas_) replica->SetDiskFull(full);
  if (std::exchange(disk_full_, full) == full) return;
  Log(full ? LogLevel::kWarning : LogLevel::kInfo, "{}",
      full ? "the disk is full; writes to it are refused until there is room"
           : "the disk has room again");
}

void ReplicaSet::LookForDamage() {
  std::vector<ShardId> damaged = store_.Shards();
  std::erase_if(damaged, [&](ShardId shard) { return !store_.IsDamaged(shard); });
  const std::lock_guard lock(mutex_);
  for (const auto& [shard, replica] : replicas_) {
    replica->SetDamaged(std::ranges::binary_search(damaged, shard));
  }
}

void ReplicaSet::OnMap(const Member& self, const MapWatcher::Map& map) {
  // This comes first, so that what the replicas say to a restarted node takes a new connection.
  if (const MapWatcher::Map before = this->map()) peers_.Retain(UnchangedAddresses(*before, *map));
  const Turn turn(*this);
  self_ = self;
  map_ = map;
  for (uint32_t shard = 0; shard < map->shards.size(); ++shard) Reconcile(ShardId{shard});
}

void ReplicaSet::Reconcile(ShardId shard) {
  const ShardRecord& record = map_->shards[Raw(shard)];
  const bool wanted = record.SlotOf(self_.node) != nullptr;
  if (Replica* const replica = Find(shard)) {
    if (wanted) return replica->OnMap(map_);
    replicas_.erase(shard);
    CancelSnapshot(shard);
  }
  if (stopping_ || in_transfer_.contains(shard) || unsynced_.contains(shard)) return;
  if (wanted) {
    Host& host = *this;
    auto& replica = replicas_[shard];
    replica = std::make_unique<Replica>(host, clock_, timing_, shard, self_, Stored(shard));
    replica->OnMap(map_);
    if (leaving_) replica->Leave();
    return;
  }
  // While too few of the others are running, this copy may yet be needed.
  const auto copies = std::ranges::count_if(
      record.in_sync, [&](const Member& member) { return map_->IsUp(member); });
  if (store_.Last(shard) == LogPosition{} || copies < map_->cluster.min_in_sync()) return;
  in_transfer_[shard] = std::make_shared<std::atomic<bool>>();
  transfers_.DropShard(shard, [this, shard] {
    const Turn turn(*this);
    in_transfer_.erase(shard);
    Reconcile(shard);
  });
}

void ReplicaSet::Deliver(const std::vector<PeerMessage>& messages) {
  heard_at_ = clock_.Elapsed();
  std::vector<ShardId> followed;
  {
    const Turn turn(*this);
    for (const PeerMessage& message : messages) {
      Replica* const replica = Find(message.shard);
      if (replica == nullptr) continue;
      replica->Receive(message);
      if (std::holds_alternative<peer::Append>(message.body) &&
          unapplied_.erase(message.shard) > 0) {
        followed.push_back(message.shard);
      }
    }
  }
  for (const ShardId shard : followed) store_.Apply(shard);
}

void ReplicaSet::Leave() {
  const Turn turn(*this);
  leaving_ = true;
  for (const auto& [shard, replica] : replicas_) replica->Leave();
}

void ReplicaSet::StartWrite(const NodeWrite& write, std::map<ShardId, DecodedWrite> decoded,
                            Waiters::Call& call) {
  const Turn turn(*this);
  waiters_.Begin(call, write.parts.size());
  decoded_.swap(decoded);
  for (size_t i = 0; i < write.parts.size(); ++i) {
    const auto& [target, bytes] = write.parts[i];
    const auto replica = Addressed(write.addressee, target.shard);
    const auto payload =
        replica.ok() ? ApplyTokens(store_, write, write.parts[i]) : replica.status();
    if (payload.ok()) {
      (*replica)->Write(call.WaiterFor(i), target.epoch, write.request,
                        *payload ? std::string_view(**payload) : bytes, write.kind);
    } else {
      Answer(call.WaiterFor(i), NotWritten(payload.status()));
    }
  }
  decoded_.swap(decoded);
}

std::vector<absl::Status> ReplicaSet::Await(Waiters::Call& call, Duration timeout) {
  if (call.answered.wait_for(timeout) != std::future_status::ready) {
    const Turn turn(*this);
    waiters_.GiveUp(call);
  }
  return std::move(call.answers);
}

absl::Status ReplicaSet::ConfirmRead(const NodeQuery& query) {
  Waiters::Call call;
  {
    const Turn turn(*this);
    waiters_.Begin(call, query.targets.size());
    for (size_t i = 0; i < query.targets.size(); ++i) {
      const ShardEpoch& target = query.targets[i];
      const auto replica = Addressed(query.addressee, target.shard);
      if (replica.ok() && !query.allow_stale) {
        (*replica)->Read(call.WaiterFor(i), target.epoch);
      } else if (replica.ok() && store_.Last(target.shard) == LogPosition{}) {
        Answer(call.WaiterFor(i),
               absl::UnavailableError(fmt::format("node {} has nothing of shard {} yet",
                                                  IdText(self_.node), Raw(target.shard))));
      } else {
        Answer(call.WaiterFor(i), replica.status());
      }
    }
  }
  absl::Status status;
  for (const absl::Status& answer : Await(call, 3 * timing_.max_lag)) status.Update(answer);
  return status;
}

absl::Status ReplicaSet::SendSnapshot(const SnapshotRequest& request, const PieceSink& sink) {
  const auto& [shard, epoch] = request.target;
  {
    const std::lock_guard lock(mutex_);
    VARVE_ASSIGN_OR_RETURN(const Replica* const replica, Addressed(request.addressee, shard));
    if (!replica->Leads(epoch)) {
      return absl::UnavailableError(fmt::format("node {} does not lead shard {} in epoch {}",
                                                IdText(self_.node), Raw(shard), Raw(epoch)));
    }
  }
  return transfers_.SendSnapshot(shard, sink);
}

MapWatcher::Map ReplicaSet::map() const {
  const std::lock_guard lock(mutex_);
  return map_;
}

Member ReplicaSet::self() const {
  const std::lock_guard lock(mutex_);
  return self_;
}

absl::Status ReplicaSet::CheckAddressee(const Addressee& addressee) const {
  const std::lock_guard lock(mutex_);
  return CheckAddresseeLocked(addressee);
}

std::vector<ReplicaStatus> ReplicaSet::Status() const {
  const std::lock_guard lock(mutex_);
  std::vector<ReplicaStatus> statuses;
  statuses.reserve(replicas_.size());
  for (const auto& [shard, replica] : replicas_) statuses.push_back(replica->Status());
  return statuses;
}

Replica* ReplicaSet::Find(ShardId shard) const {
  const auto found = replicas_.find(shard);
  return found == replicas_.end() ? nullptr : found->second.get();
}

absl::StatusOr<Replica*> ReplicaSet::Addressed(const Addressee& addressee, ShardId shard) const {
  VARVE_RETURN_IF_ERROR(CheckAddresseeLocked(addressee));
  if (Replica* const replica = Find(shard)) return replica;
  return absl::UnavailableError(
      fmt::format("node {} does not hold shard {}", IdText(self_.node), Raw(shard)));
}

absl::Status ReplicaSet::CheckAddresseeLocked(const Addressee& addressee) const {
  if (map_ == nullptr) return absl::UnavailableError("the node has not joined the cluster yet");
  if (addressee == Addressee{map_->cluster.id, self_.node}) return absl::OkStatus();
  return absl::UnavailableError(fmt::format(
      "a request for node {} of cluster {} reached node {} of cluster {}", IdText(addressee.node),
      IdText(addressee.cluster), IdText(self_.node), IdText(map_->cluster.id)));
}

replication::StoredLog ReplicaSet::Stored(ShardId shard) const {
  return {store_.Epochs(shard), store_.Committed(shard), store_.IsSuspect(shard)};
}

std::string ReplicaSet::AddressOf(NodeId node) const {
  const auto found = map_->nodes.find(node);
  return found == map_->nodes.end() ? "" : found->second.address;
}

absl::StatusOr<replication::SyncTicket> ReplicaSet::Append(std::span<const LogRecord> records) {
  const ShardId shard = records.front().shard();
  const bool begins_epoch =
      records.size() == 1 && records[0].header().kind == RecordKind::kEpochStart;
  std::vector<PreparedRecord> prepared;
  if (auto own = decoded_.extract(shard)) {
    prepared.push_back({records.front(), std::move(own.mapped())});
  } else {
    // A follower's back-pressure: the leader sends these again.
    if (!begins_epoch && !store_.HasRoom())
      return absl::ResourceExhaustedError("memtables are full");
    for (const LogRecord& record : records) {
      VARVE_ASSIGN_OR_RETURN(PreparedRecord next, PreparedRecord::Of(record));
      prepared.push_back(std::move(next));
    }
  }
  VARVE_ASSIGN_OR_RETURN(const WalTicket ticket, store_.Append(std::move(prepared)));
  unsynced_[shard] = ticket;
  // A former leader may get its successor's first record before it gets the new map.
  const ShardRecord& mapped = map_->shards[Raw(shard)];
  if (begins_epoch && mapped.leader == self_ && mapped.epoch == records[0].position().epoch) {
    elections_.Add();
    Log(map_->cluster.replicas > 1 ? LogLevel::kInfo : LogLevel::kDebug,
        "leading shard {} in epoch {}", Raw(shard), Raw(mapped.epoch));
  }
  return replication::SyncTicket{Raw(ticket)};
}

void ReplicaSet::Commit(ShardId shard, Sequence sequence) {
  store_.MarkCommitted(shard, sequence);
  unapplied_.insert(shard);
}

std::optional<Sequence> ReplicaSet::FindRequest(ShardId shard, const RequestId& request) {
  return store_.FindRequest(shard, request);
}

void ReplicaSet::ReadLog(ShardId shard, NodeId follower, Sequence from, bool urgent) {
  transfers_.ReadLog(shard, from, urgent, [this, shard, follower, from](const auto& records) {
    const Turn turn(*this);
    if (Replica* const replica = Find(shard)) replica->OnLogRead(follower, from, records);
  });
}

void ReplicaSet::Send(PeerMessage message) { outbox_[message.to].push_back(std::move(message)); }

void ReplicaSet::Propose(ShardId shard, const ShardRecord& record) {
  proposer_.Propose(shard, record);
}

void ReplicaSet::FetchSnapshot(ShardId shard, NodeId leader, Epoch epoch) {
  const auto& cancelled = in_transfer_[shard] = std::make_shared<std::atomic<bool>>();
  const SnapshotRequest request{{map_->cluster.id, leader}, {shard, epoch}};
  transfers_.FetchSnapshot(AddressOf(leader), request, cancelled, [this, shard](bool installed) {
    const Turn turn(*this);
    in_transfer_.erase(shard);
    Replica* const replica = Find(shard);
    if (replica == nullptr) return Reconcile(shard);
    replica->OnSnapshotEnd(installed ? std::optional(Stored(shard)) : std::nullopt);
  });
}

void ReplicaSet::CancelSnapshot(ShardId shard) {
  if (const auto found = in_transfer_.find(shard); found != in_transfer_.end())
    *found->second = true;
}

void ReplicaSet::ClearSuspect(ShardId shard) { transfers_.ClearSuspect(shard); }

void ReplicaSet::Answer(replication::Waiter waiter, absl::Status status) {
  waiters_.Answer(waiter, std::move(status));
}

}  // namespace varve

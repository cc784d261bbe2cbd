#include "node/replication/replica.h"

#include "common/base/status.h"
#include "common/records/write_outcome.h"

namespace varve::replication {

Replica::Replica(Host& host, const Clock& clock, const Timing& timing, ShardId shard,
                 const Member& self, const StoredLog& stored)
    : context_{.host = host,
               .clock = clock,
               .timing = timing,
               .shard = shard,
               .self = self,
               .log = {host, clock, shard, stored},
               .suspect = stored.suspect,
               .epoch = stored.epochs.last().epoch},
      election_(context_),
      follower_(context_) {}

void Replica::EnterEpoch(Epoch epoch) {
  if (epoch <= context_.epoch) return;
  leader_.reset();
  comparison_.reset();
  context_.epoch = epoch;
  follower_.emplace(context_);
  election_.Hear();
  if (fetching_) context_.host.CancelSnapshot(context_.shard);
}

void Replica::OnMap(std::shared_ptr<const ShardMap> map) {
  context_.map = std::move(map);
  EnterEpoch(context_.record().epoch);
  if (context_.suspect && context_.IsVouchedFor(context_.self)) {
    context_.suspect = false;
    context_.host.ClearSuspect(context_.shard);
  }
  if (leader_ != nullptr) leader_->OnMap();
  Proceed();
}

void Replica::Proceed() {
  if (leader_ != nullptr || fetching_) return;
  const ShardRecord& record = context_.record();
  // The record names one run of a process, so a leader that restarts never resumes its epoch:
  // followers may hold records of it that the leader lost.
  if (record.leader != context_.self || record.epoch != context_.epoch) return election_.Consider();

  if (!context_.IsVouchedFor(context_.self)) {
    if (!comparison_) comparison_.emplace(context_);
    if (!comparison_->Advance()) return;
  }
  leader_ = Leader::Begin(context_);
  if (leader_ != nullptr) comparison_.reset();
}

void Replica::Receive(const PeerMessage& message) {
  if (message.cluster != context_.map->cluster.id || message.to != context_.self.node) return;
  const bool from_leader = std::holds_alternative<peer::Append>(message.body) ||
                           std::holds_alternative<peer::Probe>(message.body);
  if (message.epoch < context_.epoch) {
    // Tells a deposed leader so.
    if (from_leader) context_.Send(message.from.node, message.slot, peer::Reject{});
    return;
  }
  EnterEpoch(message.epoch);
  if (from_leader) return ReceiveFromLeader(message);
  if (leader_ != nullptr) return leader_->Receive(message);
  const auto* const reply = std::get_if<peer::ProbeReply>(&message.body);
  if (reply == nullptr || !comparison_) return;
  comparison_->Receive(message.from, *reply);
  Proceed();
}

void Replica::ReceiveFromLeader(const PeerMessage& message) {
  // Until both know of the same slot, this node may be about to delete its copy.
  if (message.slot != context_.record().SlotOf(context_.self.node)->since) return;
  if (leader_ != nullptr || message.from.node == context_.self.node) return;
  election_.Hear();
  const NodeId leader = message.from.node;
  const auto* const append = std::get_if<peer::Append>(&message.body);
  if (append == nullptr) {
    const ReplicaLog& log = context_.log;
    return context_.Send(leader, message.slot,
                         peer::ProbeReply{log.last(), log.At(log.committed()), context_.suspect});
  }
  if (fetching_) return follower_->Decline(leader, *append);
  fetching_ = follower_->Receive(leader, *append);
  if (fetching_) context_.host.FetchSnapshot(context_.shard, leader, context_.epoch);
}

void Replica::OnSynced(SyncTicket ticket) {
  context_.log.OnSynced(ticket);
  if (leader_ != nullptr) return leader_->OnSynced();
  if (!fetching_) follower_->OnSynced();
}

void Replica::OnLogRead(NodeId follower, Sequence from,
                        const absl::StatusOr<std::vector<LogRecord>>& records) {
  if (leader_ != nullptr) leader_->OnLogRead(follower, from, records);
}

void Replica::OnSnapshotEnd(const std::optional<StoredLog>& installed) {
  fetching_ = false;
  if (installed) {
    context_.log.Reset(*installed);
    context_.suspect = installed->suspect;
    follower_.emplace(context_);
    context_.damaged = false;
    EnterEpoch(context_.log.last().epoch);
  } else {
    context_.repair_at = context_.now() + context_.timing.repair_again;
  }
  Proceed();
}

void Replica::Tick() {
  if (leader_ != nullptr) leader_->Tick();
  Proceed();
}

void Replica::SetDiskFull(bool full) {
  if (!full) context_.full_since.reset();
  if (full && !context_.full_since) context_.full_since = context_.now();
}

void Replica::Leave() {
  context_.leaving = true;
  Tick();
}

absl::Status Replica::CheckLeads(Epoch epoch) const {
  if (Leads(epoch)) return absl::OkStatus();
  if (comparison_) {
    return absl::UnavailableError(
        fmt::format("shard {} is unavailable: {}", Raw(context_.shard), comparison_->Obstacle()));
  }
  return absl::UnavailableError(fmt::format("node {} does not lead shard {} in epoch {}",
                                            IdText(context_.self.node), Raw(context_.shard),
                                            Raw(epoch)));
}

void Replica::Write(Waiter waiter, Epoch epoch, const RequestId& request, std::string_view payload,
                    RecordKind kind) {
  const absl::Status leads = CheckLeads(epoch);
  if (!leads.ok()) return context_.host.Answer(waiter, NotWritten(leads));
  leader_->Write(waiter, request, payload, kind);
}

void Replica::Read(Waiter waiter, Epoch epoch) {
  const absl::Status leads = CheckLeads(epoch);
  if (!leads.ok()) return context_.host.Answer(waiter, leads);
  leader_->Read(waiter);
}

ReplicaStatus Replica::Status() const {
  const ReplicaLog& log = context_.log;
  ReplicaStatus status{.shard = context_.shard,
                       .last = log.last(),
                       .committed = log.committed(),
                       .fetching_snapshot = fetching_,
                       .suspect = context_.suspect,
                       .damaged = context_.damaged};
  if (comparison_) status.obstacle = comparison_->Obstacle();
  if (leader_ == nullptr) return status;
  status.leading = leader_->established();
  status.obstacle = leader_->Obstacle().value_or("");
  for (const auto& [node, feed] : leader_->feeds()) {
    status.lag[node] = Raw(log.last().sequence) - Raw(feed.synced());
  }
  return status;
}

}  // namespace varve::replication

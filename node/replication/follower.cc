#include "node/replication/follower.h"

#include <algorithm>

namespace varve::replication {

bool Follower::Receive(NodeId leader, const peer::Append& append) {
  ReplicaLog& log = context_.log;
  if (context_.now() < resume_at_) {
    Decline(leader, append);
    return false;
  }
  if (append.repair && context_.health() == peer::Health::kAsksForRepair &&
      agreed_ == log.last().sequence) {
    // A snapshot holds only what is committed, and must not take away a record that this replica
    // has acknowledged. So it takes no more, and waits for those that it has to be committed.
    Decline(leader, append);
    return append.committed >= agreed_ && log.synced() == agreed_;
  }
  Hear(leader, append);
  if (!log.Has(append.previous)) {
    if (append.or_snapshot) return true;
    Send(peer::Reject{log.LastWithin(append.previous), round_, append.attempt});
    return false;
  }

  // Only a record that differs cuts the log. A late or repeated message must not, and neither does
  // a commit point: what lies past it may have been acknowledged.
  const auto differs = std::ranges::find_if_not(
      append.records, [&](const LogRecord& record) { return log.Has(record.position()); });
  if (differs != append.records.end()) {
    // The leader lacks what was applied here, as it may after an operator has accepted a loss.
    if (differs->sequence() <= log.committed()) return true;
    if (!log.Append({differs, append.records.end()}).ok()) {
      resume_at_ = context_.now() + context_.timing.heartbeat;
      SendAck(0);
      return false;
    }
  }
  agreed_ = std::max(agreed_, Sequence{Raw(append.previous.sequence) + append.records.size()});
  leader_committed_ = std::max(leader_committed_, append.committed);
  log.Commit(std::min(leader_committed_, agreed_));
  // New records are answered once they are synced.
  if (differs == append.records.end() || round_ > sent_.round) SendAck(append.attempt);
  return false;
}

void Follower::Decline(NodeId leader, const peer::Append& append) {
  Hear(leader, append);
  SendAck(0);
}

void Follower::OnSynced() {
  context_.log.Commit(std::min(leader_committed_, agreed_));
  if (Synced() > sent_.synced) SendAck(0);
}

void Follower::Hear(NodeId leader, const peer::Append& append) {
  leader_ = leader;
  round_ = std::max(round_, append.round);
}

void Follower::Send(peer::Body body) const {
  context_.Send(leader_, context_.record().SlotOf(context_.self.node)->since, std::move(body));
}

void Follower::SendAck(uint64_t attempt) {
  sent_ = {Synced(), context_.log.last(), round_, attempt, context_.health()};
  Send(sent_);
}

Sequence Follower::Synced() const { return std::min(agreed_, context_.log.synced()); }

}  // namespace varve::replication

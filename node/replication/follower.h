#pragma once

#include "node/replication/context.h"

namespace varve::replication {

// Copies the log of one epoch's leader.
class Follower {
 public:
  explicit Follower(Context& context) : context_(context) {}

  // Returns true if only a snapshot can bring this log in line with the leader's, or if it is time
  // to replace damaged files with one.
  bool Receive(NodeId leader, const peer::Append& append);
  // Answers the leader's round of confirmation, and nothing else.
  void Decline(NodeId leader, const peer::Append& append);
  void OnSynced();

 private:
  void Hear(NodeId leader, const peer::Append& append);
  void Send(peer::Body body) const;
  void SendAck(uint64_t attempt);
  Sequence Synced() const;

  Context& context_;
  NodeId leader_{};
  // The log is known to be the leader's up to here. What follows may be an old leader's.
  Sequence agreed_{};
  Sequence leader_committed_{};
  uint64_t round_ = 0;
  peer::Ack sent_;
  // After the disk refused records, it takes none until then.
  Duration resume_at_{};
};

}  // namespace varve::replication

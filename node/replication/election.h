#pragma once

#include <optional>

#include "node/replication/context.h"

namespace varve::replication {

// Watches for the loss of the leader, and then bids for the next epoch. The cluster store's
// compare-and-swap picks the winner.
class Election {
 public:
  explicit Election(Context& context) : context_(context), heard_at_(context.now()) {}

  // A leader has spoken, or a new epoch has begun.
  void Hear();
  // Bids if it is time to.
  void Consider();

 private:
  bool LeaderIsGone() const;
  // How many in-sync replicas should get their turn before this one.
  int Rank() const;

  Context& context_;
  Duration heard_at_;
  // The leader, and when a map last showed it with its lease.
  Member leader_;
  Duration leased_at_{};
  std::optional<Duration> gone_since_;
};

// Where a node comes among those that could take over a shard; the least goes first. It is the
// preferred one, and otherwise differs from shard to shard, so that a node's shards spread out.
uint64_t Precedence(const Context& context, NodeId node);

}  // namespace varve::replication

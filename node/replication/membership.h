#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "node/replication/feed.h"

namespace varve::replication {

using Feeds = std::map<NodeId, Feed>;

// A leader's care of the shard's record: who is in sync, whom a commit must wait for, and when to
// hand over.
class Membership {
 public:
  // `feeds` has every other replica, and outlives this.
  Membership(Context& context, const Feeds& feeds, Sequence epoch_start)
      : context_(context), feeds_(feeds), epoch_start_(epoch_start) {
    OnMap();
  }

  // The followers that a commit or a read must wait for: those in the stored set, and in any set
  // proposed since, as each of those may have been stored or may yet be. Also those that are
  // joining.
  const std::set<NodeId>& awaited() const { return awaited_; }
  // Whether the stored set is large enough to commit anything.
  bool HasQuorum() const { return context_.record().in_sync.size() >= context_.min_in_sync(); }

  // Why nothing can be committed for now, in plain words, if that is so.
  std::optional<std::string> Obstacle() const;

  // Whether enough followers say that they have room for the shard to commit without this leader.
  // A successor that could not commit the first record of its epoch would not even serve reads.
  bool CanCommitWithoutLeader() const;

  // The one follower, if any, that may stop following in order to replace its damaged files.
  NodeId ChooseRepair() const;

  void OnMap();
  // Proposes a change if one is due.
  void Review();

 private:
  bool IsKeepingUp(NodeId node) const;
  // Whether commits should wait for it to catch up. Under steady load a follower that is a little
  // slower than the others would otherwise never reach the commit point.
  bool IsJoining(const Feed& feed) const;
  // Whether it may be named in the set.
  bool HasCaughtUp(const Feed& feed) const;
  std::vector<Member> WantedInSync() const;
  // Whether syncs take too long, for another reason than a full disk.
  bool IsStalled() const {
    return !context_.full_since && context_.log.SyncDelay() >= 2 * context_.timing.max_lag;
  }
  bool CouldLead(const Feed& feed) const;
  bool HasRoom(const Feed& feed) const;
  bool ShouldHandOverForRoom() const;
  const Feed* Successor() const;

  Context& context_;
  const Feeds& feeds_;
  const Sequence epoch_start_;
  std::optional<Revision> revision_;
  std::set<NodeId> awaited_;
};

}  // namespace varve::replication

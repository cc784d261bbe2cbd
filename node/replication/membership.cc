#include "node/replication/membership.h"

#include <algorithm>

#include "fmt/core.h"
#include "node/replication/election.h"

namespace varve::replication {

void Membership::OnMap() {
  const ShardRecord& record = context_.record();
  // Proposals were conditional on the old revision, so none of them can be stored any more.
  if (revision_ == record.revision) return;
  revision_ = record.revision;
  awaited_.clear();
  for (const Member& member : record.in_sync) awaited_.insert(member.node);
  awaited_.erase(context_.self.node);
}

bool Membership::IsKeepingUp(NodeId node) const {
  return node == context_.self.node || feeds_.at(node).Lag() < context_.timing.max_lag;
}

bool Membership::IsJoining(const Feed& feed) const {
  return feed.IsClose() && !feed.repairing() && context_.map->IsServing(feed.member());
}

bool Membership::HasCaughtUp(const Feed& feed) const {
  return feed.synced() >= std::max(context_.log.committed(), epoch_start_) && !feed.repairing() &&
         IsKeepingUp(feed.member().node) && context_.map->IsServing(feed.member());
}

std::optional<std::string> Membership::Obstacle() const {
  if (IsStalled())
    return fmt::format("the disk of node {} has stalled", IdText(context_.self.node));
  if (context_.full_since && context_.log.SyncDelay() >= context_.timing.heartbeat) {
    return fmt::format("the disk of node {} is full", IdText(context_.self.node));
  }
  const auto able = static_cast<size_t>(std::ranges::count_if(
      context_.record().in_sync, [&](const Member& member) { return IsKeepingUp(member.node); }));
  if (able < context_.min_in_sync()) {
    return fmt::format("only {} in-sync replica is up and keeping up, and {} are needed", able,
                       context_.min_in_sync());
  }
  for (const NodeId node : awaited_) {
    if (feeds_.at(node).Lag() < 2 * context_.timing.max_lag) continue;
    return fmt::format(
        "node {} is not keeping up, and cannot be dropped from the in-sync set "
        "until etcd answers",
        IdText(node));
  }
  return std::nullopt;
}

std::vector<Member> Membership::WantedInSync() const {
  std::vector<Member> wanted = {context_.self};
  std::vector<Member> unwanted;
  for (const auto& [node, feed] : feeds_) {
    const Member* const named = context_.record().InSync(node);
    if (HasCaughtUp(feed)) {
      wanted.push_back(feed.member());
    } else if (named != nullptr) {
      const auto present = context_.map->present.find(node);
      const bool leaving = present != context_.map->present.end() && present->second.leaving;
      (IsKeepingUp(node) && !leaving && !feed.repairing() ? wanted : unwanted).push_back(*named);
    }
  }
  // The set never falls below the minimum, so the least behind of the others may have to stay.
  std::ranges::stable_sort(unwanted, {},
                           [&](const Member& member) { return feeds_.at(member.node).Lag(); });
  for (const Member& member : unwanted) {
    if (wanted.size() < context_.min_in_sync()) wanted.push_back(member);
  }
  std::ranges::sort(wanted);
  return wanted;
}

bool Membership::CouldLead(const Feed& feed) const {
  const NodeId node = feed.member().node;
  // A leader whose disk fails at once can vouch for nobody, so then a restarted one will do.
  const bool eligible = context_.log.synced() < epoch_start_
                            ? context_.record().InSync(node) != nullptr
                            : context_.IsVouchedFor(feed.member());
  return eligible && IsKeepingUp(node) && context_.map->IsServing(feed.member());
}

bool Membership::HasRoom(const Feed& feed) const {
  return CouldLead(feed) && feed.health() == peer::Health::kSound;
}

bool Membership::CanCommitWithoutLeader() const {
  const auto roomy =
      std::ranges::count_if(feeds_, [&](const auto& entry) { return HasRoom(entry.second); });
  return static_cast<size_t>(roomy) >= context_.min_in_sync();
}

bool Membership::ShouldHandOverForRoom() const {
  // Disks of one size fill up together. So the followers get time to say that theirs have too, and
  // must show that they had room for all that this leader sent.
  const auto& since = context_.full_since;
  return since && context_.now() >= *since + 2 * context_.timing.heartbeat &&
         CanCommitWithoutLeader() && std::ranges::all_of(feeds_, [&](const auto& entry) {
           return !HasRoom(entry.second) || entry.second.synced() == context_.log.last().sequence;
         });
}

const Feed* Membership::Successor() const {
  const auto order = [&](const Feed& feed) {
    return std::pair(feed.health() != peer::Health::kSound,
                     Precedence(context_, feed.member().node));
  };
  const Feed* best = nullptr;
  for (const auto& [node, feed] : feeds_) {
    const bool better = !context_.full_since && feed.health() == peer::Health::kSound &&
                        (node == context_.record().preferred || context_.damaged);
    const bool wanted = context_.leaving || IsStalled() ||
                        (ShouldHandOverForRoom() && HasRoom(feed)) ||
                        (better && context_.IsVouchedFor(feed.member()) && HasCaughtUp(feed));
    if (!wanted || !CouldLead(feed)) continue;
    if (best == nullptr || order(feed) < order(*best)) best = &feed;
  }
  return best;
}

NodeId Membership::ChooseRepair() const {
  const ShardRecord& record = context_.record();
  if (context_.damaged || !HasQuorum()) return {};
  NodeId chosen{};
  for (const auto& entry : feeds_) {
    const Feed& feed = entry.second;
    // It waits for its records to be committed, which takes one of this epoch.
    if (feed.health() != peer::Health::kAsksForRepair || feed.synced() < epoch_start_ ||
        !context_.map->IsServing(feed.member())) {
      continue;
    }
    const auto others =
        static_cast<size_t>(std::ranges::count_if(record.in_sync, [&](const Member& member) {
          return member.node != entry.first && IsKeepingUp(member.node);
        }));
    // With no replica to spare, writes have to wait for the repair.
    if (others < std::min(context_.min_in_sync(), record.replicas.size() - 1)) continue;
    if (chosen == NodeId{} || feed.repairing()) chosen = entry.first;
  }
  return chosen;
}

void Membership::Review() {
  // A write that is under way during a handover ends with its outcome unknown, and is retried.
  if (const Feed* const successor = Successor()) {
    ShardRecord changed = context_.LedBy(successor->member());
    // Leaving the set in the same step saves the successor the wait for this replica.
    if ((context_.leaving || ShouldHandOverForRoom()) &&
        context_.IsVouchedFor(successor->member()) &&
        changed.in_sync.size() > context_.min_in_sync()) {
      std::erase_if(changed.in_sync,
                    [&](const Member& member) { return member.node == context_.self.node; });
    }
    context_.Propose(changed);
    return;
  }
  // The set will name this run, whose log may end in committed records that it has just copied.
  if (context_.log.synced() < epoch_start_) return;
  for (const auto& [node, feed] : feeds_) {
    if (IsJoining(feed)) awaited_.insert(node);
  }
  std::vector<Member> wanted = WantedInSync();
  // Only a new revision shows that an earlier proposal will not be stored. So to end the wait for a
  // follower that is not joining after all, the same set is stored again.
  const bool unsure = std::ranges::any_of(awaited_, [&](NodeId node) {
    return context_.record().InSync(node) == nullptr && !IsJoining(feeds_.at(node));
  });
  if (!unsure && std::ranges::is_permutation(wanted, context_.record().in_sync)) return;
  ShardRecord changed = context_.record();
  changed.in_sync = std::move(wanted);
  if (!context_.Propose(changed)) return;
  for (const Member& member : changed.in_sync) {
    if (member.node != context_.self.node) awaited_.insert(member.node);
  }
}

}  // namespace varve::replication

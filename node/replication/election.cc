#include "node/replication/election.h"

#include <algorithm>
#include <utility>

namespace varve::replication {

void Election::Hear() { heard_at_ = context_.now(); }

void Election::Consider() {
  const ShardMap& map = *context_.map;
  // A node without a lease of its own may be looking at an old map.
  const Member& leader = context_.record().leader;
  if (std::exchange(leader_, leader) != leader || map.IsUp(leader) || !map.IsUp(context_.self)) {
    leased_at_ = context_.now();
  }
  const bool may_lead = context_.record().InSync(context_.self.node) != nullptr &&
                        !context_.leaving && map.IsUp(context_.self);
  if (!may_lead || !LeaderIsGone()) {
    gone_since_.reset();
    return;
  }
  if (!gone_since_) gone_since_ = context_.now();
  if (context_.now() < *gone_since_ + Rank() * context_.timing.election_stagger) return;

  ShardRecord bid = context_.LedBy(context_.self);
  // Saves the new leader the wait for those that are down. A replica that has restarted drops
  // nobody: one of them may hold what it has lost.
  for (size_t i = bid.in_sync.size(); i > 0 && context_.IsVouchedFor(context_.self); --i) {
    if (bid.in_sync.size() > context_.min_in_sync() &&
        !map.present.contains(bid.in_sync[i - 1].node)) {
      bid.in_sync.erase(bid.in_sync.begin() + static_cast<ptrdiff_t>(i - 1));
    }
  }
  context_.Propose(bid);
}

bool Election::LeaderIsGone() const {
  const ShardMap& map = *context_.map;
  const Member& leader = context_.record().leader;
  const auto node = map.nodes.find(leader.node);
  if (node == map.nodes.end() || node->second.start > leader.start) return true;
  const Timing& timing = context_.timing;
  if (context_.now() - leased_at_ >= timing.max_without_lease) return true;
  return context_.now() - heard_at_ >=
         (map.IsUp(leader) ? timing.silence_with_lease : timing.silence_without_lease);
}

int Election::Rank() const {
  const auto order = [&](const Member& member) {
    return std::pair(!context_.IsVouchedFor(member), Precedence(context_, member.node));
  };
  // A replica with a full disk bids only once all the others have had their turn.
  int rank = context_.full_since ? static_cast<int>(context_.record().in_sync.size()) : 0;
  for (const Member& named : context_.record().in_sync) {
    const auto present = context_.map->present.find(named.node);
    if (present == context_.map->present.end() || present->second.leaving) continue;
    const Member member{named.node, present->second.start};
    if (member != context_.record().leader && order(member) < order(context_.self)) ++rank;
  }
  return rank;
}

uint64_t Precedence(const Context& context, NodeId node) {
  if (node == context.record().preferred) return 0;
  constexpr uint64_t kOdd = 0x9E3779B97F4A7C15;
  const uint64_t mixed = (Raw(node) + (Raw(context.shard) + 1) * kOdd) * kOdd;
  return ((mixed ^ (mixed >> 32)) * kOdd) | 1;
}

}  // namespace varve::replication

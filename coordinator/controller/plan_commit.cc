#include "coordinator/controller/plan_commit.h"

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "common/base/log.h"
#include "common/base/record.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "common/cluster/map/releases.h"

namespace varve {
namespace {

using Conditions = std::vector<Transaction::Condition>;

// The change of one node or shard, under at least one condition.
struct Decision {
  Transaction transaction;
  // For the log, if not empty.
  std::string text;
  uint32_t moves = 0;
};

// Commits as many as fit in one transaction, and drops them from `decisions`.
absl::StatusOr<Revision> CommitBatch(ClusterStore& store, const Conditions& guards,
                                     std::span<const Decision>& decisions, Counter moves_started) {
  Transaction batch{guards};
  size_t count = 0;
  for (; count < decisions.size(); ++count) {
    const auto& [conditions, changes] = decisions[count].transaction;
    if (std::max(batch.conditions.size() + conditions.size(),
                 batch.changes.size() + changes.size()) > Transaction::kMaxOperations) {
      break;
    }
    batch.conditions.insert(batch.conditions.end(), conditions.begin(), conditions.end());
    batch.changes.insert(batch.changes.end(), changes.begin(), changes.end());
  }
  VARVE_ASSIGN_OR_RETURN(const Revision revision, store.Commit(batch));
  for (const Decision& decision : decisions.first(count)) {
    if (!decision.text.empty()) WriteLog(LogLevel::kInfo, decision.text);
    moves_started.Add(decision.moves);
  }
  decisions = decisions.subspan(count);
  return revision;
}

std::string NodeText(const ShardMap& map, NodeId id) {
  return fmt::format("node {} at {}", IdText(id), Quoted(map.nodes.at(id).address));
}

Decision NodeDecision(const ShardMap& map, NodeId id, const NodeRecord& node) {
  const bool replaced = std::ranges::any_of(map.nodes, [&](const auto& other) {
    return other.first != id && other.second.address == node.address;
  });
  std::string_view news = "is back";
  if (node.down_since != 0) {
    news = replaced ? "is down, and another node has its address" : "is down";
  }
  return {NodeUpdate(id, node), fmt::format("{} {}", NodeText(map, id), news)};
}

// A node may have come back without rewriting its record, so its presence is checked as well.
Decision ForgetDecision(const ShardMap& map, NodeId id, Revision revision) {
  Transaction forget{{{NodeKey(id), revision}, {PresenceKey(id), Revision{}}},
                     {{NodeKey(id)}, {NodeReleaseKey(id)}}};
  if (map.nodes.at(id).draining) {
    // Only its existence matters, so the record is no more than a version.
    forget.changes.push_back({DrainedKey(id), EncodeRecord(1, [](ByteWriter& /*out*/) {})});
  }
  return {std::move(forget),
          fmt::format("forgot {}: it is gone and holds no replica", NodeText(map, id))};
}

Decision ShardDecision(ShardId id, const ShardRecord& before, const ShardRecord& after) {
  Decision decision{ShardUpdate(id, after), fmt::format("shard {}:", Raw(id))};
  const auto say = [&](std::string_view what, NodeId node) {
    decision.text +=
        fmt::format("{} {} node {}", decision.text.ends_with(':') ? "" : ",", what, IdText(node));
  };
  for (const Slot& slot : before.replicas) {
    if (after.SlotOf(slot.node) == nullptr) say("removed the replica on", slot.node);
  }
  for (const Slot& slot : after.replicas) {
    const Slot* old = before.SlotOf(slot.node);
    if (old == nullptr || old->since != slot.since) {
      say("adding a replica on", slot.node);
      ++decision.moves;
    } else if (old->outgoing != slot.outgoing) {
      say(slot.outgoing ? "moving off" : "staying after all on", slot.node);
    }
  }
  if (after.preferred != before.preferred && after.preferred != NodeId{}) {
    say("to be led by", after.preferred);
  }
  if (decision.text.ends_with(':')) decision.text += " no replica is ready to lead";
  return decision;
}

}  // namespace

// A transaction whose outcome was unknown may still arrive from an earlier attempt. The revisions
// of the shards' records keep it from mixing with this one.
absl::Status CommitCluster(ClusterStore& store, const Transaction::Condition& guard,
                           const Listing& listing, const NewCluster& created) {
  std::map<std::string, Revision> revisions;
  for (const StoredValue& stored : listing.values) revisions[stored.key] = stored.revision;
  std::vector<Decision> decisions;
  for (uint32_t id = 0; id < created.shards.size(); ++id) {
    ShardRecord shard = created.shards[id];
    shard.revision = revisions[ShardKey(ShardId{id})];
    decisions.push_back({ShardUpdate(ShardId{id}, shard)});
  }

  Conditions guards = {guard, {std::string(kClusterKey), Revision{}}};
  std::span<const Decision> rest = decisions;
  VARVE_ASSIGN_OR_RETURN(const Revision first, CommitBatch(store, guards, rest, {}));
  guards.push_back({ShardKey(ShardId{0}), first});
  while (!rest.empty()) VARVE_RETURN_IF_ERROR(CommitBatch(store, guards, rest, {}).status());
  return store.Commit({guards, {{std::string(kClusterKey), EncodeCluster(created.cluster)}}})
      .status();
}

absl::Status CommitPlan(ClusterStore& store, const Transaction::Condition& guard,
                        const ShardMap& map, const Plan& plan, Counter moves_started) {
  std::vector<Decision> decisions;
  for (const auto& [id, node] : plan.nodes) decisions.push_back(NodeDecision(map, id, node));
  for (const auto& [id, seen] : plan.forget) decisions.push_back(ForgetDecision(map, id, seen));
  for (const auto& [id, shard] : plan.shards) {
    decisions.push_back(ShardDecision(id, map.shards[Raw(id)], shard));
  }
  for (std::span<const Decision> rest = decisions; !rest.empty();) {
    VARVE_RETURN_IF_ERROR(CommitBatch(store, {guard}, rest, moves_started).status());
  }
  return absl::OkStatus();
}

}  // namespace varve

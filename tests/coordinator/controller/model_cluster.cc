#include "tests/coordinator/controller/model_cluster.h"

#include <algorithm>

#include "coordinator/controller/creation.h"
#include "gtest/gtest.h"

namespace varve::test {

ModelCluster::ModelCluster(std::string_view zones, ControllerOptions options) : options_(options) {
  for (const char zone : zones) Add(zone);
  const NewCluster created = PlanCluster(map, options, ClusterId{7}, {}).value();
  map.cluster = created.cluster;
  map.shards = created.shards;
  for (ShardRecord& shard : map.shards) shard.revision = NextRevision();
  for (auto& [id, presence] : map.present) presence.cluster = map.cluster.id;
}

NodeId ModelCluster::Add(char zone, const std::string& address) {
  const NodeId id = last_node_ = Next(last_node_);
  map.nodes[id] = {.address = address.empty() ? IdText(id) : address,
                   .zone = zone == ' ' ? "" : std::string(1, zone)};
  Restart(id);
  return id;
}

void ModelCluster::Restart(NodeId node) {
  NodeRecord& record = map.nodes.at(node);
  record.start = Next(record.start);
  record.revision = NextRevision();
  map.present[node] = {record.start, map.cluster.id};
}

Plan ModelCluster::Control(const std::set<ShardId>& refused) {
  Plan plan = Peek();
  for (const auto& [id, node] : plan.nodes) {
    EXPECT_EQ(node.revision, map.nodes.at(id).revision);
    map.nodes[id] = node;
    map.nodes[id].revision = NextRevision();
  }
  for (const auto& [id, revision] : plan.forget) {
    EXPECT_EQ(revision, map.nodes.at(id).revision);
    EXPECT_EQ(SlotsOn(id), 0);
    EXPECT_FALSE(map.present.contains(id));
    map.nodes.erase(id);
  }
  for (const auto& [id, shard] : plan.shards) {
    CheckChange(map.shards[Raw(id)], shard);
    if (refused.contains(id)) continue;
    map.shards[Raw(id)] = shard;
    map.shards[Raw(id)].revision = NextRevision();
  }
  return plan;
}

bool ModelCluster::IsSound(const ShardRecord& shard, NodeId node) const {
  return shard.InSync(node) != nullptr && map.IsServing(*shard.InSync(node));
}

void ModelCluster::CheckChange(const ShardRecord& before, const ShardRecord& after) const {
  EXPECT_NE(after, before);
  EXPECT_EQ(after.revision, before.revision);
  EXPECT_EQ(after.epoch, before.epoch);
  EXPECT_EQ(after.leader, before.leader);
  EXPECT_NE(after.InSync(after.leader.node), nullptr);
  EXPECT_TRUE(after.preferred == NodeId{} || !after.SlotOf(after.preferred)->outgoing);
  for (const Member& member : after.in_sync) {
    EXPECT_EQ(std::ranges::count(before.in_sync, member), 1);
    EXPECT_NE(after.SlotOf(member.node), nullptr);
  }
  const uint32_t sound = std::ranges::count_if(
      after.replicas, [&](const Slot& slot) { return IsSound(after, slot.node); });
  for (const Slot& slot : before.replicas) {
    const Slot* kept = after.SlotOf(slot.node);
    if (kept != nullptr && kept->since == slot.since) {
      EXPECT_EQ(after.InSync(slot.node) == nullptr, before.InSync(slot.node) == nullptr);
    } else {
      EXPECT_GE(sound, map.cluster.replicas);
    }
  }
  for (const Slot& slot : after.replicas) {
    EXPECT_EQ(std::ranges::count(after.replicas, slot.node, &Slot::node), 1);
    if (before.SlotOf(slot.node) != nullptr) continue;
    const NodeRecord& node = map.nodes.at(slot.node);
    EXPECT_EQ(slot.since, before.revision);
    EXPECT_TRUE(map.IsServing({slot.node, node.start}) && !node.draining);
  }
}

bool ModelCluster::Replicate(ShardId id) {
  ShardRecord& shard = map.shards[Raw(id)];
  const ShardRecord before = shard;
  const auto serving = [&](const Member& member) {
    return map.present.contains(member.node) && !map.present.at(member.node).leaving;
  };
  const auto elect = [&](NodeId node) {
    shard.epoch = Next(shard.epoch);
    shard.leader = {node, map.present.at(node).start};
  };
  if (!map.IsServing(shard.leader)) {
    const auto heir = std::ranges::find_if(shard.in_sync, serving);
    if (heir == shard.in_sync.end()) return false;
    elect(heir->node);
  }
  for (const Slot& slot : shard.replicas) {
    if (!serving({slot.node}) || IsSound(shard, slot.node)) continue;
    std::erase_if(shard.in_sync, [&](const Member& member) { return member.node == slot.node; });
    shard.in_sync.push_back({slot.node, map.present.at(slot.node).start});
  }
  for (const Member& member : std::vector(shard.in_sync)) {
    if (!serving(member) && shard.in_sync.size() > map.cluster.min_in_sync()) {
      std::erase(shard.in_sync, member);
    }
  }
  if (shard.preferred != shard.leader.node && IsSound(shard, shard.preferred)) {
    elect(shard.preferred);
  }
  if (shard == before) return false;
  shard.revision = NextRevision();
  return true;
}

uint32_t ModelCluster::Settle() {
  uint32_t moves = 0;
  for (int round = 0; round < 1000; ++round) {
    const Plan plan = Control();
    moves += plan.moves_started;
    bool changed = !plan.empty();
    for (uint32_t id = 0; id < map.shards.size(); ++id) changed |= Replicate(ShardId{id});
    if (!changed) return moves;
  }
  ADD_FAILURE() << "the cluster does not come to rest";
  return moves;
}

uint32_t ModelCluster::SlotsOn(NodeId node) const {
  return std::ranges::count_if(
      map.shards, [&](const ShardRecord& shard) { return shard.SlotOf(node) != nullptr; });
}

void ModelCluster::ExpectHealthy() const {
  EXPECT_FALSE(Peek().moves_due);
  for (const ShardRecord& shard : map.shards) {
    EXPECT_EQ(shard.replicas.size(), map.cluster.replicas);
    EXPECT_EQ(shard.leader.node, shard.preferred);
    for (const Slot& slot : shard.replicas) {
      EXPECT_TRUE(IsSound(shard, slot.node) && !slot.outgoing && !map.nodes.at(slot.node).draining);
    }
  }
}

void ModelCluster::ExpectBalanced() const {
  ExpectHealthy();
  std::set<uint32_t> slots;
  std::set<int64_t> leaders;
  for (const auto& [id, presence] : map.present) {
    if (map.nodes.at(id).draining) continue;
    slots.insert(SlotsOn(id));
    leaders.insert(std::ranges::count(map.shards, id, &ShardRecord::preferred));
  }
  EXPECT_LE(*slots.rbegin() - *slots.begin(), 1);
  EXPECT_LE(*leaders.rbegin() - *leaders.begin(), 1);
}

}  // namespace varve::test

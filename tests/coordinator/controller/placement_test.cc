#include "coordinator/controller/placement.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <map>
#include <random>
#include <set>
#include <tuple>

#include "gtest/gtest.h"
#include "tests/support/environment.h"

namespace varve {
namespace {

using Nodes = std::vector<PlacementNode>;

// Node i + 1 is in the zone named by the letter at i, going round. A space is no zone.
Nodes MakeNodes(size_t count, std::string_view zones = " ") {
  Nodes nodes;
  for (size_t i = 0; i < count; ++i) {
    const char zone = zones[i % zones.size()];
    nodes.push_back({NodeId{i + 1}, zone == ' ' ? "" : std::string(1, zone)});
  }
  return nodes;
}

std::map<NodeId, int> Loads(const Assignment& assignment) {
  std::map<NodeId, int> loads;
  for (const auto& holders : assignment) {
    for (const NodeId node : holders) ++loads[node];
  }
  return loads;
}

// From the least loaded node to the most, of all or of one zone.
int Spread(const Nodes& nodes, const Assignment& assignment, std::string_view zone = {}) {
  std::map<NodeId, int> loads = Loads(assignment);
  std::set<int> seen;
  for (const PlacementNode& node : nodes) {
    if (zone.empty() || node.zone == zone) seen.insert(loads[node.id]);
  }
  return *seen.rbegin() - *seen.begin();
}

int Moves(const Assignment& from, const Assignment& to) {
  int moves = 0;
  for (size_t shard = 0; shard < to.size(); ++shard) {
    for (const NodeId node : to[shard]) moves += std::ranges::count(from[shard], node) == 0;
  }
  return moves;
}

// What the nodes must receive to reach these loads.
int Gains(const Assignment& from, const Assignment& to) {
  std::map<NodeId, int> before = Loads(from);
  int gains = 0;
  for (const auto& [node, load] : Loads(to)) gains += std::max(load - before[node], 0);
  return gains;
}

// Pairs of replicas of one shard in one zone.
int ZoneClashes(const Nodes& nodes, const Assignment& assignment) {
  int clashes = 0;
  for (const auto& holders : assignment) {
    for (const NodeId a : holders) {
      const std::string& zone = nodes[Raw(a) - 1].zone;
      for (const NodeId b : holders) {
        clashes += a < b && !zone.empty() && zone == nodes[Raw(b) - 1].zone;
      }
    }
  }
  return clashes;
}

using Score = std::tuple<int, int, int>;

Score ScoreOf(const Nodes& nodes, const Assignment& from, const Assignment& to) {
  int squares = 0;
  for (const auto& [node, load] : Loads(to)) squares += load * load;
  return {ZoneClashes(nodes, to), squares, Moves(from, to)};
}

// Tries every assignment that leaves the frozen nodes alone.
Score BestScore(const Nodes& nodes, const Assignment& from, const Assignment& sizes) {
  Assignment trial(from.size());
  Score best{1000, 0, 0};
  const std::function<void(size_t)> search = [&](size_t shard) {
    if (shard == from.size()) {
      best = std::min(best, ScoreOf(nodes, from, trial));
      return;
    }
    for (unsigned mask = 0; mask < 1U << nodes.size(); ++mask) {
      if (std::popcount(mask) != std::ssize(sizes[shard])) continue;
      trial[shard].clear();
      bool allowed = true;
      for (size_t i = 0; i < nodes.size(); ++i) {
        const int chosen = mask >> i & 1;
        if (chosen != 0) trial[shard].push_back(nodes[i].id);
        allowed &= !nodes[i].frozen || chosen == std::ranges::count(from[shard], nodes[i].id);
      }
      if (allowed) search(shard + 1);
    }
  };
  search(0);
  return best;
}

Nodes RandomNodes(size_t count, std::mt19937_64& random) {
  std::string zones;
  const size_t kinds = 1 + random() % 5;
  for (size_t i = 0; i < count; ++i) zones += "ab cd"[random() % kinds];
  return MakeNodes(count, zones);
}

Assignment RandomAssignment(Nodes nodes, size_t shards, size_t most, std::mt19937_64& random) {
  nodes.resize(1 + random() % nodes.size());
  Assignment assignment(shards);
  for (auto& holders : assignment) {
    std::ranges::shuffle(nodes, random);
    const size_t count = std::min(nodes.size(), random() % 4 == 0 ? random() % most : most);
    for (size_t i = 0; i < count; ++i) holders.push_back(nodes[i].id);
  }
  return assignment;
}

Assignment Singly(const std::vector<NodeId>& leaders) {
  Assignment assignment;
  for (const NodeId leader : leaders) assignment.push_back({leader});
  return assignment;
}

TEST(PlacementTest, MatchesAnExhaustiveSearch) {
  std::mt19937_64 random(test::Seed(1));
  for (int round = 0; round < 150; ++round) {
    Nodes nodes = RandomNodes(4 + random() % 2, random);
    nodes[random() % nodes.size()].frozen = random() % 4 == 0;
    const uint32_t replicas = 1 + random() % 3;
    const Assignment from = RandomAssignment(nodes, nodes.size() == 4 ? 5 : 3, replicas, random);
    const Assignment to = PlaceReplicas(nodes, from, replicas);
    for (const auto& holders : to) {
      ASSERT_EQ(std::set(holders.begin(), holders.end()).size(), replicas) << round;
    }
    ASSERT_EQ(ScoreOf(nodes, from, to), BestScore(nodes, from, to)) << round;
  }
}

TEST(PlacementTest, EachMoveMadeLeavesOneFewer) {
  std::mt19937_64 random(test::Seed(2));
  for (int round = 0; round < 60; ++round) {
    const Nodes nodes = RandomNodes(4 + random() % 12, random);
    const uint32_t replicas = 1 + random() % 4;
    Assignment now = RandomAssignment(nodes, 1 + random() % 32, replicas, random);
    Assignment target = PlaceReplicas(nodes, now, replicas);
    for (int left = Moves(now, target); left > 0;) {
      const size_t shard = random() % now.size();
      const auto incoming = std::ranges::find_if(
          target[shard], [&](NodeId node) { return std::ranges::count(now[shard], node) == 0; });
      if (incoming == target[shard].end()) continue;
      if (now[shard].size() == replicas) {
        now[shard].erase(std::ranges::find_if(
            now[shard], [&](NodeId node) { return std::ranges::count(target[shard], node) == 0; }));
      }
      now[shard].push_back(*incoming);
      target = PlaceReplicas(nodes, now, replicas);
      ASSERT_EQ(Moves(now, target), --left) << round;
    }
  }
}

TEST(PlacementTest, UsesTheNodesThereAre) {
  EXPECT_EQ(PlaceReplicas({}, Assignment(2), 3), Assignment(2));
  const std::map<NodeId, int> both = {{NodeId{1}, 5}, {NodeId{2}, 5}};
  EXPECT_EQ(Loads(PlaceReplicas(MakeNodes(2), Assignment(5), 3)), both);
}

TEST(PlacementTest, BalancesAThousandNodesAndMovesTheLeastPossible) {
  for (const std::string_view zones : {" ", "abcd", "ab", "abcdefghij"}) {
    Assignment now(4096);
    std::vector<NodeId> leaders(now.size());
    for (const size_t count : {20, 500, 999, 1000, 999, 900}) {
      SCOPED_TRACE(testing::Message() << count << " nodes in zones " << zones);
      const Nodes nodes = MakeNodes(count, zones);
      const Assignment next = PlaceReplicas(nodes, now, 3);
      EXPECT_LE(Spread(nodes, next), 1);
      EXPECT_EQ(ZoneClashes(nodes, next), zones == "ab" ? 4096 : 0);
      EXPECT_EQ(Moves(now, next), Gains(now, next));
      if (count == 1000) {
        EXPECT_EQ(Moves(now, next), 12);
      }
      EXPECT_EQ(Moves(next, PlaceReplicas(nodes, next, 3)), 0);
      now = next;

      leaders = PlaceLeaders(now, leaders);
      EXPECT_EQ(Moves(now, Singly(leaders)), 0);
      EXPECT_LE(Spread(nodes, Singly(leaders)), 1);
      EXPECT_EQ(PlaceLeaders(now, leaders), leaders);
    }
  }
}

TEST(PlacementTest, PutsZonesBeforeBalanceWhenTheyAreUneven) {
  const Assignment unzoned = PlaceReplicas(MakeNodes(1000), Assignment(4096), 3);
  for (const std::string_view zones : {"aaaaaabbbc", "aaaaaabbcd"}) {
    const Nodes nodes = MakeNodes(1000, zones);
    const Assignment placed = PlaceReplicas(nodes, unzoned, 3);
    EXPECT_EQ(ZoneClashes(nodes, placed), 0);
    for (const std::string_view zone : {"a", "b", "c"}) EXPECT_LE(Spread(nodes, placed, zone), 1);
    EXPECT_EQ(PlaceReplicas(nodes, unzoned, 3), placed);
    EXPECT_EQ(Moves(placed, PlaceReplicas(nodes, placed, 3)), 0);
  }
}

TEST(PlacementTest, PassesLeadershipAlongAChain) {
  const NodeId a{1};
  const NodeId b{2};
  const NodeId c{3};
  EXPECT_EQ(PlaceLeaders({{a}, {a, b}, {b, c}, {}}, {a, a, b, a}),
            (std::vector{a, b, c, NodeId{}}));
}

}  // namespace
}  // namespace varve

// A minimum-cost flow, by successive shortest paths.
//
// Each item starts where zones and movement alone would put it. Load then travels along chains: A
// hands a copy to B, which hands another to C. A hop costs the copies it moves: 1, 0 if that copy
// had moved already, -1 if it goes home. Taking only cheapest chains keeps movement minimal for the
// loads reached so far, so the result is optimal once no chain is worth taking.

#include "coordinator/controller/balance.h"

#include <algorithm>
#include <cstdint>
#include <deque>
#include <limits>
#include <set>
#include <tuple>

namespace varve {
namespace {

// What a step of load is worth in moves: more than any chain costs.
constexpr int64_t kLoadStep = int64_t{1} << 32;
constexpr int64_t kNoOffer = std::numeric_limits<int64_t>::min();
constexpr int64_t kAnyOffer = std::numeric_limits<int64_t>::max();
constexpr size_t kNobody = std::numeric_limits<size_t>::max();

bool Has(const std::vector<size_t>& nodes, size_t node) {
  return std::ranges::find(nodes, node) != nodes.end();
}

class Balancer {
 public:
  Balancer(const std::vector<BalanceNode>& nodes, const std::vector<BalanceItem>& items)
      : nodes_(nodes),
        items_(items),
        holders_(items.size()),
        held_(nodes.size()),
        prices_(nodes.size()),
        asks_(nodes.size(), kNoOffer),
        hops_(nodes.size()) {
    for (size_t node = 0; node < nodes.size(); ++node) {
      if (nodes[node].frozen) continue;
      open_.push_back(node);
      zones_.resize(std::max(zones_.size(), nodes[node].zone + 1));
      zones_[nodes[node].zone].push_back(node);
    }
  }

  std::vector<std::vector<size_t>> Solve() && {
    Seat();
    while (FindPrices()) ShedLoad();
    return std::move(holders_);
  }

 private:
  struct Hop {
    size_t from = 0;
    size_t item = 0;
  };

  // How many of the item's holders, leaving one out, are in `zone`.
  size_t Crowding(size_t item, size_t zone, size_t except = kNobody) const {
    if (zone == 0) return 0;
    return std::ranges::count_if(
        holders_[item], [&](size_t node) { return node != except && nodes_[node].zone == zone; });
  }
  int64_t Cost(size_t item, size_t node) const { return Has(items_[item].before, node) ? 0 : 1; }
  int64_t Load(size_t node) const { return std::ssize(held_[node]); }
  // A cheapest chain is worth taking if it ends more than a step below the level it starts at.
  int64_t Level(size_t node) const { return prices_[node] + kLoadStep * Load(node); }

  void Seat() {
    std::vector<size_t> loads(nodes_.size());
    for (const BalanceItem& item : items_) {
      for (const size_t node : item.before) ++loads[node];
    }
    for (size_t item = 0; item < items_.size(); ++item) {
      for (const size_t node : items_[item].before) --loads[node];
      while (holders_[item].size() < items_[item].copies) {
        const size_t node = NextSeat(item, loads);
        if (node == kNobody) break;
        holders_[item].push_back(node);
        held_[node].push_back(item);
        ++loads[node];
      }
    }
  }

  size_t NextSeat(size_t item, const std::vector<size_t>& loads) const {
    size_t best = kNobody;
    std::tuple<size_t, int64_t, size_t> best_rank{kNobody, 0, 0};
    const auto consider = [&](size_t node, int64_t cost) {
      const std::tuple rank{Crowding(item, nodes_[node].zone), cost, loads[node]};
      if (rank < best_rank && !Has(holders_[item], node)) {
        best = node;
        best_rank = rank;
      }
    };
    for (const size_t node : items_[item].before) {
      if (nodes_[node].frozen && !Has(holders_[item], node)) return node;
      consider(node, 0);
    }
    if (std::get<0>(best_rank) == 0) return best;

    // Ties are scattered, so that a node shares its items with many others and not the same few.
    const std::vector<size_t>& choices = items_[item].choices ? *items_[item].choices : open_;
    const uint64_t scatter = (item * 8 + holders_[item].size()) * 0x9e3779b97f4a7c15 >> 40;
    size_t at = choices.empty() ? 0 : scatter % choices.size();
    for (size_t i = 0; i < choices.size(); ++i) {
      if (!nodes_[choices[at]].frozen) consider(choices[at], 1);
      if (++at == choices.size()) at = 0;
    }
    return best;
  }

  // Calls take(node, offer) for each node that `from` could hand the item to without crowding a
  // zone, and that asks at least the offer: the price of `from` plus the hop's cost.
  template <typename Take>
  void Offer(size_t from, size_t item, const Take& take) {
    const int64_t base = prices_[from] - Cost(item, from);
    const size_t crowding = Crowding(item, nodes_[from].zone, from);
    const auto offer_to = [&](size_t to, int64_t offer) {
      if (offer <= asks_[to] && !Has(holders_[item], to)) take(to, offer);
    };
    const BalanceItem& wanted = items_[item];
    for (const size_t to : wanted.choices ? *wanted.choices : wanted.before) {
      if (Crowding(item, nodes_[to].zone, from) <= crowding) offer_to(to, base + Cost(item, to));
    }
    if (wanted.choices) return;
    for (size_t zone = 0; zone < zones_.size(); ++zone) {
      if (base + 1 > highest_asks_[zone] || Crowding(item, zone, from) > crowding) continue;
      int64_t highest = kNoOffer;
      for (const size_t to : zones_[zone]) {
        offer_to(to, base + 1);
        highest = std::max(highest, asks_[to]);
      }
      highest_asks_[zone] = highest;
    }
  }

  // Bellman-Ford from all nodes at once. Returns whether any chain is worth taking.
  bool FindPrices() {
    std::deque<size_t> queue(open_.begin(), open_.end());
    std::ranges::sort(queue, {}, [&](size_t node) { return std::pair(-Load(node), node); });
    std::vector<bool> queued(nodes_.size(), true);
    for (const size_t node : open_) {
      prices_[node] = -kLoadStep * Load(node);
      asks_[node] = prices_[node] - 1;
    }
    highest_asks_.assign(zones_.size(), kAnyOffer);
    for (; !queue.empty(); queue.pop_front()) {
      const size_t from = queue.front();
      queued[from] = false;
      for (const size_t item : held_[from]) {
        Offer(from, item, [&](size_t to, int64_t offer) {
          prices_[to] = offer;
          asks_[to] = offer - 1;
          if (!queued[to]) queue.push_back(to);
          queued[to] = true;
        });
      }
    }
    return std::ranges::any_of(open_, [&](size_t node) { return Level(node) < -kLoadStep; });
  }

  // Takes the chains that these prices allow. The most loaded nodes shed a copy each in turn, until
  // they are down to the load of a node that new prices would let join in.
  void ShedLoad() {
    std::vector<size_t> givers;
    std::set<int64_t> other_loads;
    for (const size_t node : open_) {
      asks_[node] = prices_[node];
      if (Level(node) == 0) {
        givers.push_back(node);
      } else {
        other_loads.insert(Load(node));
      }
    }
    while (!givers.empty()) {
      std::vector<size_t> remaining;
      for (const size_t node : givers) {
        if (ShedOne(node) && !other_loads.contains(Load(node))) remaining.push_back(node);
      }
      givers = std::move(remaining);
    }
  }

  // Searches breadth first: a chain with no shortcut is sound even if it moves one item twice.
  // Nodes that lead nowhere are not searched again at these prices.
  bool ShedOne(size_t giver) {
    if (asks_[giver] == kNoOffer) return false;
    asks_[giver] = kNoOffer;
    highest_asks_.assign(zones_.size(), kAnyOffer);
    std::vector<size_t> reached = {giver};
    size_t taker = kNobody;
    int64_t lowest = Level(giver) - kLoadStep;
    for (size_t i = 0; i < reached.size() && taker == kNobody; ++i) {
      const size_t from = reached[i];
      for (const size_t item : held_[from]) {
        Offer(from, item, [&](size_t to, int64_t /*offer*/) {
          asks_[to] = kNoOffer;
          hops_[to] = {from, item};
          reached.push_back(to);
          if (Level(to) >= lowest) return;
          lowest = Level(to);
          taker = to;
        });
        if (taker != kNobody) break;
      }
    }
    if (taker == kNobody) return false;
    for (const size_t node : reached) asks_[node] = prices_[node];
    for (size_t to = taker; to != giver; to = hops_[to].from) Move(hops_[to], to);
    return true;
  }

  void Move(Hop hop, size_t to) {
    *std::ranges::find(holders_[hop.item], hop.from) = to;
    held_[hop.from].erase(std::ranges::find(held_[hop.from], hop.item));
    held_[to].push_back(hop.item);
  }

  const std::vector<BalanceNode>& nodes_;
  const std::vector<BalanceItem>& items_;
  // The nodes that are not frozen: all of them, and by zone.
  std::vector<size_t> open_;
  std::vector<std::vector<size_t>> zones_;

  // The nodes of each item, and the items of each node.
  std::vector<std::vector<size_t>> holders_;
  std::vector<std::vector<size_t>> held_;

  // By node, the least cost of a chain that ends there, less what the giver's load is worth.
  std::vector<int64_t> prices_;
  // By node, the highest offer that is of use to the present search.
  std::vector<int64_t> asks_;
  // By zone, a bound on `asks_`. It spares most offers a visit to every node.
  std::vector<int64_t> highest_asks_;
  // By node, how the present search reached it.
  std::vector<Hop> hops_;
};

}  // namespace

std::vector<std::vector<size_t>> Balance(const std::vector<BalanceNode>& nodes,
                                         const std::vector<BalanceItem>& items) {
  return Balancer(nodes, items).Solve();
}

}  // namespace varve

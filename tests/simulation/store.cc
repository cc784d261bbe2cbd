#include "tests/simulation/store.h"

#include <utility>

namespace varve::simulation {
namespace {

constexpr Duration kLease = 2s;

std::string Describe(const Member& member) {
  return fmt::format("n{}.{}", Raw(member.node), Raw(member.start));
}

}  // namespace

std::string Describe(const ShardRecord& record) {
  std::string text = fmt::format("r{} e{} leader {} preferred n{} slots", Raw(record.revision),
                                 Raw(record.epoch), Describe(record.leader), Raw(record.preferred));
  for (const Slot& slot : record.replicas) {
    text += fmt::format(" n{}{}", Raw(slot.node), slot.outgoing ? "(outgoing)" : "");
  }
  text += " in sync";
  for (const Member& member : record.in_sync) text += " " + Describe(member);
  return text;
}

Store::Store(Scheduler& scheduler, const Settings& settings, Checker& checker)
    : scheduler_(scheduler), settings_(settings), checker_(checker) {
  scheduler_.Every(250ms, [this] { ExpireLeases(); });
  scheduler_.Every(1s, [this] {
    for (size_t watcher = 0; watcher < watchers_.size(); ++watcher) Notify(watcher);
  });
}

void Store::SetDown(bool down) {
  if (!std::exchange(down_, down)) return;
  for (auto& [id, end] : lease_ends_) end = scheduler_.Elapsed() + kLease;
}

void Store::Watch(const StoreLink& link, std::function<void(MapPointer)> receive) {
  watchers_.push_back({&link, std::move(receive)});
}

void Store::Notify(size_t watcher) {
  const StoreLink& link = *watchers_[watcher].link;
  if (!Answers(link) || scheduler_.Chance(settings_.weather.store_loss)) return;
  scheduler_.After(link.watch_lag + settings_.Delay(scheduler_, settings_.weather.store_delay),
                   [this, watcher, map = map_] { watchers_[watcher].receive(map); });
}

void Store::Change(const std::function<void(ShardMap&)>& change) {
  const auto changed = std::make_shared<ShardMap>(*map_);
  changed->revision = Next(changed->revision);
  change(*changed);
  map_ = changed;
  checker_.OnMap(*map_);
  for (size_t watcher = 0; watcher < watchers_.size(); ++watcher) Notify(watcher);
}

void Store::Call(const StoreLink& link, Duration lag, Action action) {
  if (!Answers(link) || scheduler_.Chance(settings_.weather.store_loss)) return;
  scheduler_.After(lag + settings_.Delay(scheduler_, settings_.weather.store_delay),
                   [this, action = std::move(action)] {
                     if (!down_) action();
                   });
}

void Store::Create(const StoreLink& link, const ClusterRecord& cluster,
                   std::vector<ShardRecord> shards) {
  Call(link, link.swap_lag, [this, cluster, shards = std::move(shards)] {
    if (map_->created()) return;
    Change([&](ShardMap& map) {
      map.cluster = cluster;
      for (ShardRecord shard : shards) {
        shard.revision = map.revision;
        scheduler_.Trace("store: s{} {}", map.shards.size(), Describe(shard));
        map.shards.push_back(std::move(shard));
      }
    });
  });
}

void Store::SwapShard(const StoreLink& link, ShardId id, ShardRecord record,
                      std::string_view event) {
  if (link.loses_swaps) return;
  Call(link, link.swap_lag, [this, id, record = std::move(record), event] {
    if (map_->shards[Raw(id)].revision != record.revision) return scheduler_.Count("lost races");
    scheduler_.Count(event);
    Change([&](ShardMap& map) {
      ShardRecord& stored = map.shards[Raw(id)] = record;
      stored.revision = map.revision;
      scheduler_.Trace("store: s{} {} ({})", id, Describe(stored), event);
    });
  });
}

Revision Store::RevisionOf(NodeId id) const {
  const auto found = map_->nodes.find(id);
  return found == map_->nodes.end() ? Revision{} : found->second.revision;
}

void Store::PutNode(NodeId id, NodeRecord record) {
  scheduler_.Trace("store: n{}.{} draining={} down={}", id, record.start, record.draining,
                   record.down_since != 0);
  Change([&](ShardMap& map) {
    record.revision = map.revision;
    map.nodes[id] = record;
  });
}

void Store::SwapNode(const StoreLink& link, NodeId id, NodeRecord record) {
  Call(link, link.swap_lag, [this, id, record = std::move(record)] {
    if (RevisionOf(id) == record.revision) PutNode(id, record);
  });
}

void Store::Forget(const StoreLink& link, NodeId id, Revision revision) {
  Call(link, link.swap_lag, [this, id, revision] {
    if (RevisionOf(id) != revision || map_->present.contains(id)) return;
    scheduler_.Trace("store: n{} is forgotten", id);
    Change([&](ShardMap& map) { map.nodes.erase(id); });
  });
}

void Store::Register(const StoreLink& link, NodeId id, NodeRecord record,
                     std::function<void(MapPointer)> reply) {
  Call(link, {}, [this, &link, id, record = std::move(record), reply = std::move(reply)] {
    if (RevisionOf(id) != record.revision) return;
    PutNode(id, record);
    Call(link, {}, [reply, map = map_] { reply(map); });
  });
}

void Store::KeepAlive(const StoreLink& link, NodeId id, const NodeRecord& record, bool leaving) {
  Call(link, {}, [this, id, record, leaving] {
    if (!map_->nodes.contains(id) || map_->nodes.at(id).start < record.start) PutNode(id, record);
    if (map_->nodes.at(id).start != record.start) return;
    lease_ends_[id] = scheduler_.Elapsed() + kLease;
    if (map_->IsUp({id, record.start}) && map_->present.at(id).leaving >= leaving) return;
    scheduler_.Trace("store: n{}.{} is {}", id, record.start, leaving ? "leaving" : "present");
    Change([&](ShardMap& map) { map.present[id] = {record.start, map.cluster.id, leaving}; });
  });
}

void Store::Revoke(const StoreLink& link, const Member& member) {
  Call(link, {}, [this, member] {
    if (map_->IsUp(member)) EndLease(member.node);
  });
}

void Store::RevokeAllLeases() {
  while (!lease_ends_.empty()) EndLease(lease_ends_.begin()->first);
}

void Store::EndLease(NodeId id) {
  scheduler_.Trace("store: n{} is absent", id);
  lease_ends_.erase(id);
  Change([&](ShardMap& map) { map.present.erase(id); });
}

void Store::ExpireLeases() {
  for (auto lease = lease_ends_.begin(); !down_ && lease != lease_ends_.end();) {
    const auto [id, end] = *lease++;
    if (end <= scheduler_.Elapsed()) EndLease(id);
  }
}

}  // namespace varve::simulation

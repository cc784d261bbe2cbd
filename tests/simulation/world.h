#pragma once

#include "tests/simulation/checker.h"
#include "tests/simulation/network.h"
#include "tests/simulation/store.h"

namespace varve::simulation {

// What all the processes of a run share.
struct World {
  World(Scheduler& run, const Settings& initial) : scheduler(run), settings(initial) {}
  World(const World&) = delete;
  World& operator=(const World&) = delete;

  Scheduler& scheduler;
  // The weather may change at any time.
  Settings settings;
  Checker checker{scheduler};
  Store store{scheduler, settings, checker};
  Network network{scheduler, settings};
  NodeId last_node{};
};

// A process's copy of the shard map, which only moves forward.
class MapView {
 public:
  explicit MapView(Store& store) {
    store.Watch(link, [this](MapPointer map) {
      if (map->revision > map_->revision) map_ = std::move(map);
    });
  }
  MapView(const MapView&) = delete;
  MapView& operator=(const MapView&) = delete;

  const ShardMap& map() const { return *map_; }

  StoreLink link;

 private:
  MapPointer map_ = std::make_shared<ShardMap>();
};

}  // namespace varve::simulation

#pragma once

#include <memory>

#include "tests/simulation/process.h"

namespace varve::simulation {

// Sends requests to the leaders in its own copy of the map, and retries those that fail or get no
// answer. No partition is in its way, so it also reaches leaders that have been deposed.
class Client {
 public:
  explicit Client(World& world) : world_(world), view_(world.store) {}

  StoreLink& link() { return view_.link; }

  // The result turns true once an attempt has succeeded.
  std::shared_ptr<const bool> Write(ShardId shard, const RequestId& request, int attempts);
  std::shared_ptr<const bool> Read(ShardId shard, int attempts);

 private:
  struct Call {
    ShardId shard;
    // Empty for a read.
    RequestId request;
    int attempts_left;
    bool succeeded = false;
  };

  std::shared_ptr<const bool> Begin(const Call& call);
  void Attempt(const std::shared_ptr<Call>& call);

  World& world_;
  MapView view_;
};

}  // namespace varve::simulation

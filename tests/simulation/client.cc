#include "tests/simulation/client.h"

namespace varve::simulation {

std::shared_ptr<const bool> Client::Write(ShardId shard, const RequestId& request, int attempts) {
  return Begin({shard, request, attempts});
}

std::shared_ptr<const bool> Client::Read(ShardId shard, int attempts) {
  return Begin({shard, {}, attempts});
}

std::shared_ptr<const bool> Client::Begin(const Call& call) {
  const auto shared = std::make_shared<Call>(call);
  Attempt(shared);
  return {shared, &shared->succeeded};
}

void Client::Attempt(const std::shared_ptr<Call>& call) {
  if (call->succeeded || call->attempts_left-- == 0) return;
  world_.scheduler.After(world_.scheduler.Spread(2s, 4), [this, call] { Attempt(call); });
  if (!view_.map().created()) return;

  const ShardRecord& record = view_.map().shards[Raw(call->shard)];
  Machine& leader = world_.network.MachineOf(record.leader.node);
  const Reply reply = [this, call](const absl::Status& status) {
    if (status.ok()) world_.network.Carry([call] { call->succeeded = true; });
  };
  world_.network.Carry([&leader, call, reply, epoch = record.epoch] {
    leader.Now([=](Process& process) {
      if (call->request.empty()) return process.Read(call->shard, epoch, reply);
      process.Write(call->shard, epoch, call->request, reply);
    });
  });
}

}  // namespace varve::simulation

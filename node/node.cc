#include "node/node.h"

#include "common/cluster/shard_map.h"
#include "common/status.h"
#include "common/write_outcome.h"

namespace varve {

class Node::Write final : public PendingWrite {
 public:
  Write(Store& store, size_t parts) : store_(store), parts_(parts) {}

  std::vector<absl::Status> Wait() override {
    const absl::Status status = ticket.ok() ? store_.Sync(*ticket) : NotWritten(ticket.status());
    if (status.ok()) {
      for (const auto& [shard, sequence] : sequences) store_.Commit(shard, sequence);
    }
    std::vector<absl::Status> outcomes(parts_, status);
    return outcomes;
  }

  absl::StatusOr<WalTicket> ticket;
  std::map<ShardId, Sequence> sequences;

 private:
  Store& store_;
  const size_t parts_;
};

absl::Status Node::Join(ClusterStore& cluster) {
  VARVE_ASSIGN_OR_RETURN(ShardMap map, LoadShardMap(cluster));
  const std::lock_guard lock(mutex_);
  std::map<ShardId, Epoch> led;
  std::vector<PreparedRecord> starts;
  for (uint32_t i = 0; i < map.shards.size(); ++i) {
    const ShardId shard{i};
    ShardRecord& record = map.shards[i];
    if (record.leader != id()) continue;
    record.epoch = Next(std::max(record.epoch, store_.Last(shard).epoch));
    VARVE_RETURN_IF_ERROR(UpdateShard(cluster, shard, record));
    led[shard] = record.epoch;
    starts.push_back({LogRecord(Stamp({shard, record.epoch}, RecordKind::kEpochStart, {}), {})});
  }
  VARVE_ASSIGN_OR_RETURN(const WalTicket ticket, store_.Append(std::move(starts)));
  VARVE_RETURN_IF_ERROR(store_.Sync(ticket));
  for (const auto& [shard, epoch] : led) store_.Commit(shard, store_.Last(shard).sequence);
  cluster_ = map.cluster;
  led_ = std::move(led);
  return absl::OkStatus();
}

absl::Status Node::CheckAddressee(const Addressee& addressee) const {
  if (addressee == Addressee{cluster_, id()}) return absl::OkStatus();
  return absl::UnavailableError(fmt::format(
      "a request for node {} of cluster {} reached node {} of cluster {}", IdText(addressee.node),
      IdText(addressee.cluster), IdText(id()), IdText(cluster_)));
}

absl::Status Node::CheckLeads(const ShardEpoch& target) const {
  const auto found = led_.find(target.shard);
  if (found != led_.end() && found->second == target.epoch) return absl::OkStatus();
  return absl::UnavailableError(fmt::format("node {} does not lead shard {} in epoch {}",
                                            IdText(id()), Raw(target.shard), Raw(target.epoch)));
}

LogRecord::Header Node::Stamp(const ShardEpoch& target, RecordKind kind, RequestId request) const {
  return {.shard = target.shard,
          .position = {target.epoch, Next(store_.Last(target.shard).sequence)},
          .kind = kind,
          .committed = store_.Committed(target.shard),
          .time = clock_.WallTime(),
          .request = request};
}

std::unique_ptr<PendingWrite> Node::StartWrite(const NodeWrite& write, Duration /*timeout*/) {
  auto pending = std::make_unique<Write>(store_, write.parts.size());
  if (const absl::Status logged = Log(write, *pending); !logged.ok()) pending->ticket = logged;
  return pending;
}

absl::Status Node::Log(const NodeWrite& write, Write& pending) {
  VARVE_RETURN_IF_ERROR(store_.AwaitRoom());
  std::map<ShardId, DecodedWrite> decoded;
  for (const NodeWrite::Part& part : write.parts) {
    VARVE_ASSIGN_OR_RETURN(decoded[part.target.shard], DecodeWrite(part.bytes));
  }
  if (decoded.size() != write.parts.size()) {
    return absl::InvalidArgumentError("a write names a shard twice");
  }
  VARVE_RETURN_IF_ERROR(store_.CheckDeviceLimit(decoded));

  const std::lock_guard lock(mutex_);
  VARVE_RETURN_IF_ERROR(CheckAddressee(write.addressee));
  std::vector<PreparedRecord> records;
  for (const auto& [target, bytes] : write.parts) {
    VARVE_RETURN_IF_ERROR(CheckLeads(target));
    if (const auto earlier = store_.FindRequest(target.shard, write.request)) {
      pending.sequences[target.shard] = *earlier;
      continue;
    }
    records.push_back({LogRecord(Stamp(target, RecordKind::kWrite, write.request), bytes),
                       std::move(decoded[target.shard])});
    pending.sequences[target.shard] = records.back().record.sequence();
  }
  pending.ticket = store_.Append(std::move(records));
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<ResultStream>> Node::Query(const NodeQuery& query) {
  std::vector<ShardId> shards;
  {
    const std::lock_guard lock(mutex_);
    VARVE_RETURN_IF_ERROR(CheckAddressee(query.addressee));
    for (const ShardEpoch& target : query.targets) {
      VARVE_RETURN_IF_ERROR(CheckLeads(target));
      shards.push_back(target.shard);
    }
  }
  return store_.Query(query.spec, shards);
}

absl::Status Node::Flush(const Addressee& addressee, bool seal) {
  {
    const std::lock_guard lock(mutex_);
    VARVE_RETURN_IF_ERROR(CheckAddressee(addressee));
  }
  return seal ? store_.Seal() : store_.Flush();
}

absl::StatusOr<StorageStatus> Node::GetStatus(const Addressee& addressee) {
  {
    const std::lock_guard lock(mutex_);
    VARVE_RETURN_IF_ERROR(CheckAddressee(addressee));
  }
  return store_.Status();
}

}  // namespace varve

#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "common/cluster/cluster_store.h"
#include "protos/node_api.h"
#include "storage/store.h"

namespace varve {

// Leads the shards that the shard map gives it: stamps their records, and commits each once it is
// synced. Thread-safe. The store and the clock must outlive it.
class Node final : public NodeApi {
 public:
  Node(Store& store, const Clock& clock) : store_(store), clock_(clock) {}

  NodeId id() const { return NodeId{store_.id()}; }

  // Takes up each of its shards in a new epoch, and commits what the log holds. Until then, every
  // request is UNAVAILABLE.
  absl::Status Join(ClusterStore& cluster);

  std::unique_ptr<PendingWrite> StartWrite(const NodeWrite& write, Duration timeout) override;
  absl::StatusOr<std::unique_ptr<ResultStream>> Query(const NodeQuery& query) override;
  absl::Status Flush(const Addressee& addressee, bool seal) override;
  absl::StatusOr<StorageStatus> GetStatus(const Addressee& addressee) override;

 private:
  class Write;

  // These need `mutex_`.
  absl::Status CheckAddressee(const Addressee& addressee) const;
  absl::Status CheckLeads(const ShardEpoch& target) const;
  LogRecord::Header Stamp(const ShardEpoch& target, RecordKind kind, RequestId request) const;

  absl::Status Log(const NodeWrite& write, Write& pending);

  Store& store_;
  const Clock& clock_;
  // Held from stamping records until they are in the log.
  mutable std::mutex mutex_;
  ClusterId cluster_{};
  std::map<ShardId, Epoch> led_;
};

}  // namespace varve

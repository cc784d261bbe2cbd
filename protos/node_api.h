// The node API (varve/node/v1/node.proto) as plain C++. A node implements it; a coordinator calls
// it, directly in `varve serve` and otherwise through gRPC.

#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/clock.h"
#include "common/ids.h"
#include "common/query/query_spec.h"
#include "common/query/result_stream.h"
#include "common/storage_status.h"

namespace varve {

// Whom a request is meant for. Any other node refuses it.
struct Addressee {
  ClusterId cluster{};
  NodeId node{};

  bool operator==(const Addressee&) const = default;
};

// A shard, with the epoch in which the sender believes that the addressee leads it.
struct ShardEpoch {
  ShardId shard{};
  Epoch epoch{};
};

struct NodeWrite {
  struct Part {
    ShardEpoch target;
    // An EncodedWrite's bytes.
    std::string_view bytes;
  };

  Addressee addressee;
  RequestId request;
  // In ascending order of shard.
  std::vector<Part> parts;
};

struct NodeQuery {
  Addressee addressee;
  std::vector<ShardEpoch> targets;
  QuerySpec spec;
};

// A write under way.
class PendingWrite {
 public:
  virtual ~PendingWrite() = default;
  // The outcome of each part; a failure is marked if it is certain (common/write_outcome.h).
  // Must be called exactly once.
  virtual std::vector<absl::Status> Wait() = 0;
};

// Thread-safe. UNAVAILABLE means that the caller should look at the shard map and try again.
class NodeApi {
 public:
  virtual ~NodeApi() = default;

  // Returns before the write is durable, so that a caller can have several nodes work at once.
  virtual std::unique_ptr<PendingWrite> StartWrite(const NodeWrite& write, Duration timeout) = 0;
  virtual absl::StatusOr<std::unique_ptr<ResultStream>> Query(const NodeQuery& query) = 0;
  virtual absl::Status Flush(const Addressee& addressee, bool seal) = 0;
  virtual absl::StatusOr<StorageStatus> GetStatus(const Addressee& addressee) = 0;
};

// How a coordinator reaches nodes. Thread-safe.
class NodeTransport {
 public:
  virtual ~NodeTransport() = default;
  // Lasts as long as the transport. A node that cannot be reached fails its calls.
  virtual NodeApi& Connect(const std::string& address) = 0;
};

}  // namespace varve

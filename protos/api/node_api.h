// The node API (varve/node/v1/node.proto) as plain C++. A node implements it; a coordinator calls
// it, directly in `varve serve` and otherwise through gRPC.

#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/cancellation.h"
#include "common/base/clock.h"
#include "common/cluster/map/replica_status.h"
#include "common/model/ids.h"
#include "common/records/log_record.h"
#include "common/records/storage_status.h"
#include "query/operators/result_stream.h"
#include "query/operators/unpacked_backup.h"

namespace varve {

// Whom a request is meant for. Any other node refuses it.
struct Addressee {
  ClusterId cluster{};
  NodeId node{};

  bool operator==(const Addressee&) const = default;
};

// A shard, with its epoch as the sender knows it.
struct ShardEpoch {
  ShardId shard{};
  Epoch epoch{};
};

struct NodeWrite {
  struct Part {
    ShardEpoch target;
    // The record's payload.
    std::string_view bytes;
  };

  Addressee addressee;
  RequestId request;
  // In ascending order of shard.
  std::vector<Part> parts;
  RecordKind kind = RecordKind::kWrite;
  // Those that it relies on. A write that names a revoked one is ABORTED.
  std::vector<Token> tokens;
};

struct NodeQuery {
  Addressee addressee;
  std::vector<ShardEpoch> targets;
  Fragment fragment;
  // Answer from what is committed here, whether or not this node leads the shards.
  bool allow_stale = false;
  Cancellation cancellation;
  // These two are for a node that is reached through a network. The first is where the caller keeps
  // the parts of the result that are too large for memory.
  SpillSpace* spill = nullptr;
  // Whether the node may be of release 0.1.0, and so is asked in that release's way if possible.
  bool may_be_released = false;
};

// Asks for committed records, of any replica.
struct NodeChanges {
  struct Part {
    ShardEpoch target;
    // Without it: from the oldest record that is retained, or with `from_now` after the last.
    std::optional<LogPosition> after;
  };

  Addressee addressee;
  std::vector<Part> parts;
  // Records that cannot be of this table are passed over.
  std::string table;
  bool from_now = false;
  // Return no records, but find out where they start and whether they are retained.
  bool probe = false;
  // Answer only as the shards' leader, which knows of every acknowledged record.
  bool as_leader = false;
};

struct ShardChanges {
  // OUT_OF_RANGE if this replica no longer has the next record, and FAILED_PRECONDITION if its log
  // does not have the one given.
  absl::Status status;
  // Only some of those that are due, if there are many.
  std::vector<LogRecord> records;
  // The last record that was returned or passed over.
  LogPosition reached;
  Sequence committed{};
};

struct NodeBackup {
  Addressee addressee;
  // The node must lead it.
  ShardEpoch target;
  std::set<std::string> known_objects;
  // Empty means all databases.
  std::string only_database;
  Cancellation cancellation;
};

struct NodeFlush {
  Addressee addressee;
  // The shards that the sender believes the node holds. It refuses if it knows later epochs.
  std::vector<ShardEpoch> targets;
  bool seal = false;
};

struct NodeReport {
  StorageStatus storage;
  // By shard.
  std::vector<ReplicaStatus> replicas;
};

// A write under way.
class PendingWrite {
 public:
  virtual ~PendingWrite() = default;
  // The outcome of each part; a failure is marked if it is certain
  // (common/records/write_outcome.h). Must be called exactly once.
  virtual std::vector<absl::Status> Wait() = 0;
};

// Thread-safe. UNAVAILABLE means that the caller should look at the shard map and try again.
class NodeApi {
 public:
  virtual ~NodeApi() = default;

  // Returns before the write is durable, so that a caller can have several nodes work at once.
  virtual std::unique_ptr<PendingWrite> StartWrite(const NodeWrite& write, Duration timeout) = 0;
  // UNIMPLEMENTED if the node is of a release that cannot run the fragment.
  virtual absl::StatusOr<StreamPtr> Query(const NodeQuery& query) = 0;
  virtual absl::Status Flush(const NodeFlush& flush) = 0;
  // One result for each part.
  virtual absl::StatusOr<std::vector<ShardChanges>> ReadChanges(const NodeChanges& request) = 0;
  virtual absl::Status BackUp(const NodeBackup& backup, const BackupSink& send) = 0;
  // These two touch no replica, so they name no epoch. `shard` is the one in the backup.
  virtual absl::StatusOr<std::unique_ptr<UnpackedBackup>> Unpack(const Addressee& addressee,
                                                                 ShardId shard) = 0;
  virtual absl::StatusOr<ScrubReport> Scrub(const Addressee& addressee,
                                            const Cancellation& cancellation) = 0;
  // Changes nothing, and is how a sender learns of epochs, so it names none.
  virtual absl::StatusOr<NodeReport> GetStatus(const Addressee& addressee) = 0;
};

// How a coordinator reaches nodes. Thread-safe.
class NodeTransport {
 public:
  virtual ~NodeTransport() = default;
  // Lasts as long as the transport. A node that cannot be reached fails its calls.
  virtual NodeApi& Connect(const std::string& address) = 0;
};

}  // namespace varve

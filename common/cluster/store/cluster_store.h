#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/clock.h"

namespace varve {

// Counts the changes to a cluster store. 0 stands for a key that does not exist.
enum class Revision : int64_t {};
// 0 is none.
enum class LeaseId : int64_t {};

struct StoredValue {
  std::string key;
  std::string value;
  // Of the key's last change.
  Revision revision{};
};

struct Listing {
  // In order of key.
  std::vector<StoredValue> values;
  // Of the whole store, when it was read.
  Revision revision{};
};

struct KeyChange {
  std::string key;
  // Nothing if the key was deleted.
  std::optional<std::string> value;
  Revision revision{};
};

// Changes that are made together, if every condition holds.
struct Transaction {
  // etcd refuses more conditions, or more changes, than this.
  static constexpr size_t kMaxOperations = 128;

  struct Condition {
    std::string key;
    Revision revision{};
  };
  struct Change {
    std::string key;
    // Nothing deletes the key.
    std::optional<std::string> value;
    // If set, the key is deleted when the lease ends.
    LeaseId lease{};
  };

  std::vector<Condition> conditions;
  // Each key once.
  std::vector<Change> changes;
};

// The changes to some keys, in order. It may lag by any amount without saying so.
class Watch {
 public:
  virtual ~Watch() = default;

  // Waits for the changes of one or more whole revisions; there are none if `timeout` passes first.
  // After a failure, such as the store having forgotten those revisions, the watch is of no use.
  virtual absl::StatusOr<std::vector<KeyChange>> Next(Duration timeout) = 0;
  // Makes Next() fail, now and from now on. Unlike Next(), it may be called from any thread.
  virtual void Cancel() = 0;
};

// What all processes of a cluster agree on: its members, the shard map and the tables' schemas.
// Calls are linearizable, and fail with UNAVAILABLE within a few seconds if the store is down.
// Thread-safe.
class ClusterStore {
 public:
  virtual ~ClusterStore() = default;

  virtual absl::StatusOr<std::optional<StoredValue>> Get(std::string_view key) = 0;
  virtual absl::StatusOr<Listing> List(std::string_view prefix) = 0;

  // ABORTED if a condition does not hold. After UNAVAILABLE the changes may have been made, or may
  // yet be for as long as the conditions hold. NOT_FOUND if a change's lease has ended.
  virtual absl::StatusOr<Revision> Commit(const Transaction& transaction) = 0;

  // Watches the keys with this prefix, from the revision after `seen`. The store must outlive it.
  virtual std::unique_ptr<Watch> StartWatch(std::string_view prefix, Revision seen) = 0;

  virtual absl::StatusOr<LeaseId> GrantLease(Duration lifetime) = 0;
  // NOT_FOUND once the lease has ended.
  virtual absl::Status RenewLease(LeaseId lease) = 0;
  virtual absl::Status RevokeLease(LeaseId lease) = 0;

  // The size that counts against the store's quota; 0 if it has none.
  virtual absl::StatusOr<uint64_t> SizeInBytes() { return 0; }

  // This store, with calls that fail with UNAVAILABLE instead of waiting once a stop is requested.
  // It must outlive the result. A store whose calls never wait need not override this.
  virtual std::shared_ptr<ClusterStore> Until(const std::stop_token& /*stop*/) {
    return {std::shared_ptr<void>(), this};
  }

  // Sets one key if its revision is still `expected`.
  absl::StatusOr<Revision> CompareAndPut(std::string_view key, Revision expected,
                                         std::string_view value) {
    return Commit({{{std::string(key), expected}}, {{std::string(key), std::string(value)}}});
  }

  // OK if the store takes writes, and otherwise why it does not. This sends a write whose condition
  // cannot hold. etcd checks its quota, alarms and permissions and commits it to its log as it
  // would any other, but its history does not grow.
  absl::Status CheckWritable() {
    const absl::Status status = CompareAndPut("probe", Revision{-1}, "").status();
    return absl::IsAborted(status) ? absl::OkStatus() : status;
  }
};

}  // namespace varve

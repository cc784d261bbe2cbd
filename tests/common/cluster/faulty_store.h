#pragma once

#include <atomic>

#include "common/cluster/store/local_cluster_store.h"

namespace varve::test {

// Passes calls on to another store, which can be exchanged, with faults that a test switches on.
class FaultyStore final : public ClusterStore {
 public:
  explicit FaultyStore(ClusterStore& first) : target(&first) {}

  absl::StatusOr<std::optional<StoredValue>> Get(std::string_view key) override {
    ++reads;
    if (down) return Down();
    return target.load()->Get(key);
  }
  absl::StatusOr<Listing> List(std::string_view prefix) override {
    ++reads;
    if (down) return Down();
    return target.load()->List(prefix);
  }
  absl::StatusOr<Revision> Commit(const Transaction& transaction) override {
    if (down) return Down();
    absl::StatusOr<Revision> revision = target.load()->Commit(transaction);
    if (lose_next_answer.exchange(false)) return Down();
    return revision;
  }
  std::unique_ptr<Watch> StartWatch(std::string_view prefix, Revision seen) override {
    return (silent ? unchanging_ : *target.load()).StartWatch(prefix, seen);
  }
  absl::StatusOr<LeaseId> GrantLease(Duration lifetime) override {
    if (down) return Down();
    return target.load()->GrantLease(lifetime);
  }
  absl::Status RenewLease(LeaseId lease) override {
    return down ? Down() : target.load()->RenewLease(lease);
  }
  absl::Status RevokeLease(LeaseId lease) override {
    return down ? Down() : target.load()->RevokeLease(lease);
  }

  std::atomic<ClusterStore*> target;
  std::atomic<bool> down = false;
  // New watches report nothing.
  std::atomic<bool> silent = false;
  // The next transaction is made, but fails.
  std::atomic<bool> lose_next_answer = false;
  // How many have begun.
  std::atomic<int> reads = 0;

 private:
  static absl::Status Down() { return absl::UnavailableError("the store is down"); }

  LocalClusterStore unchanging_;
};

}  // namespace varve::test

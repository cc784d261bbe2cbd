#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <span>

#include "common/cluster/store/cluster_store.h"

namespace varve {

// The cluster store of a cluster that lives in one process. Its leases do not run out by
// themselves.
class LocalClusterStore final : public ClusterStore {
 public:
  // Makes those of a transaction's changes that have no lease durable, all or none. It is called
  // before anyone can see them, not if there are none, and must not use the store.
  using Save = std::function<absl::Status(std::span<const Transaction::Change>)>;

  // Values that are too many to keep in memory. They must have no lease, and are read back from
  // where they were saved.
  struct Bulk {
    std::string prefix;
    std::function<absl::StatusOr<std::string>(std::string_view key)> load;

    bool Covers(std::string_view key) const { return load && key.starts_with(prefix); }
  };

  // A watch that falls further behind than either of these fails.
  static constexpr size_t kHistoryRevisions = 1024;
  static constexpr size_t kHistoryBytes = 4 << 20;

  // Starts with what was saved, counting revisions afresh. Without `save`, nothing outlasts the
  // process. Of what `bulk` covers, `saved` needs only the keys.
  explicit LocalClusterStore(const std::map<std::string, std::string>& saved = {}, Save save = {},
                             Bulk bulk = {});

  absl::StatusOr<std::optional<StoredValue>> Get(std::string_view key) override;
  absl::StatusOr<Listing> List(std::string_view prefix) override;
  absl::StatusOr<Revision> Commit(const Transaction& transaction) override;
  std::unique_ptr<Watch> StartWatch(std::string_view prefix, Revision seen) override;
  absl::StatusOr<LeaseId> GrantLease(Duration lifetime) override;
  absl::Status RenewLease(LeaseId lease) override;
  absl::Status RevokeLease(LeaseId lease) override;

  // Ends every lease.
  void ExpireLeases();

 private:
  class LocalWatch;

  struct Entry {
    StoredValue stored;
    LeaseId lease{};
  };

  // These need `mutex_`.
  absl::StatusOr<StoredValue> ValueOf(const Entry& entry) const;
  absl::Status CheckLease(LeaseId lease) const;
  absl::Status Admit(const Transaction& transaction) const;
  void Apply(std::span<const Transaction::Change> changes);
  void Remember(std::vector<KeyChange> changes);
  void EndLease(LeaseId lease);

  const Save save_;
  const Bulk bulk_;
  std::mutex mutex_;
  std::condition_variable changed_;
  Revision revision_{1};
  std::map<std::string, Entry, std::less<>> entries_;
  // The changes of each of the latest revisions, up to `revision_`.
  std::deque<std::vector<KeyChange>> history_;
  size_t history_bytes_ = 0;
  // The latest revision whose changes are not in `history_`.
  Revision forgotten_{};
  LeaseId last_lease_{};
  std::set<LeaseId> leases_;
};

}  // namespace varve

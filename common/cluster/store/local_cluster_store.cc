#include "common/cluster/store/local_cluster_store.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/model/ids.h"

namespace varve {
namespace {

// Refuses what etcd would.
absl::Status CheckShape(const Transaction& transaction) {
  if (std::max(transaction.conditions.size(), transaction.changes.size()) >
      Transaction::kMaxOperations) {
    return absl::InvalidArgumentError("too many operations in one transaction");
  }
  std::set<std::string_view> keys;
  for (const Transaction::Change& change : transaction.changes) {
    if (!keys.insert(change.key).second) {
      return absl::InvalidArgumentError(
          fmt::format("duplicate key {} in one transaction", Quoted(change.key)));
    }
  }
  return absl::OkStatus();
}

size_t BytesOf(const std::vector<KeyChange>& changes) {
  size_t bytes = 0;
  for (const KeyChange& change : changes) {
    bytes += change.key.size() + (change.value ? change.value->size() : 0);
  }
  return bytes;
}

}  // namespace

class LocalClusterStore::LocalWatch final : public Watch {
 public:
  LocalWatch(LocalClusterStore& store, std::string_view prefix, Revision seen)
      : store_(store), prefix_(prefix), seen_(seen) {}

  absl::StatusOr<std::vector<KeyChange>> Next(Duration timeout) override {
    const auto deadline = std::chrono::steady_clock::now() + timeout;
    std::unique_lock lock(store_.mutex_);
    while (true) {
      if (cancelled_) return absl::CancelledError("the watch was cancelled");
      if (seen_ < store_.forgotten_) {
        return absl::OutOfRangeError(
            fmt::format("the changes after revision {} have been compacted", Raw(seen_)));
      }
      std::vector<KeyChange> changes = TakeUnseen();
      if (!changes.empty() || std::chrono::steady_clock::now() >= deadline) return changes;
      store_.changed_.wait_until(lock, deadline);
    }
  }

  void Cancel() override {
    const std::lock_guard lock(store_.mutex_);
    cancelled_ = true;
    store_.changed_.notify_all();
  }

 private:
  std::vector<KeyChange> TakeUnseen() {
    std::vector<KeyChange> changes;
    const auto unseen =
        std::clamp<int64_t>(Raw(store_.revision_) - Raw(seen_), 0, std::ssize(store_.history_));
    for (auto it = store_.history_.end() - unseen; it != store_.history_.end(); ++it) {
      for (const KeyChange& change : *it) {
        if (change.key.starts_with(prefix_)) changes.push_back(change);
      }
    }
    seen_ = std::max(seen_, store_.revision_);
    return changes;
  }

  LocalClusterStore& store_;
  const std::string prefix_;
  Revision seen_;
  bool cancelled_ = false;
};

LocalClusterStore::LocalClusterStore(const std::map<std::string, std::string>& saved, Save save,
                                     Bulk bulk)
    : save_(std::move(save)), bulk_(std::move(bulk)) {
  for (const auto& [key, value] : saved) entries_[key] = {{key, value, revision_}};
  if (!saved.empty()) forgotten_ = revision_;
}

absl::StatusOr<std::optional<StoredValue>> LocalClusterStore::Get(std::string_view key) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  if (found == entries_.end()) return std::nullopt;
  VARVE_ASSIGN_OR_RETURN(StoredValue stored, ValueOf(found->second));
  return stored;
}

absl::StatusOr<Listing> LocalClusterStore::List(std::string_view prefix) {
  const std::lock_guard lock(mutex_);
  Listing listing{.revision = revision_};
  for (auto it = entries_.lower_bound(prefix);
       it != entries_.end() && it->first.starts_with(prefix); ++it) {
    VARVE_ASSIGN_OR_RETURN(listing.values.emplace_back(), ValueOf(it->second));
  }
  return listing;
}

absl::StatusOr<Revision> LocalClusterStore::Commit(const Transaction& transaction) {
  VARVE_RETURN_IF_ERROR(CheckShape(transaction));
  const std::lock_guard lock(mutex_);
  VARVE_RETURN_IF_ERROR(Admit(transaction));
  if (save_) {
    std::vector<Transaction::Change> durable = transaction.changes;
    std::erase_if(durable, [](const auto& change) { return change.lease != LeaseId{}; });
    if (!durable.empty()) VARVE_RETURN_IF_ERROR(save_(durable));
  }
  Apply(transaction.changes);
  return revision_;
}

std::unique_ptr<Watch> LocalClusterStore::StartWatch(std::string_view prefix, Revision seen) {
  return std::make_unique<LocalWatch>(*this, prefix, seen);
}

absl::StatusOr<LeaseId> LocalClusterStore::GrantLease(Duration /*lifetime*/) {
  const std::lock_guard lock(mutex_);
  last_lease_ = Next(last_lease_);
  leases_.insert(last_lease_);
  return last_lease_;
}

absl::Status LocalClusterStore::RenewLease(LeaseId lease) {
  const std::lock_guard lock(mutex_);
  return CheckLease(lease);
}

absl::Status LocalClusterStore::RevokeLease(LeaseId lease) {
  const std::lock_guard lock(mutex_);
  VARVE_RETURN_IF_ERROR(CheckLease(lease));
  EndLease(lease);
  return absl::OkStatus();
}

void LocalClusterStore::ExpireLeases() {
  const std::lock_guard lock(mutex_);
  while (!leases_.empty()) EndLease(*leases_.begin());
}

absl::StatusOr<StoredValue> LocalClusterStore::ValueOf(const Entry& entry) const {
  StoredValue stored = entry.stored;
  if (bulk_.Covers(stored.key)) {
    VARVE_ASSIGN_OR_RETURN(stored.value, bulk_.load(stored.key));
  }
  return stored;
}

absl::Status LocalClusterStore::CheckLease(LeaseId lease) const {
  return leases_.contains(lease) ? absl::OkStatus() : absl::NotFoundError("the lease has ended");
}

absl::Status LocalClusterStore::Admit(const Transaction& transaction) const {
  for (const auto& [key, revision] : transaction.conditions) {
    const auto found = entries_.find(key);
    if ((found == entries_.end() ? Revision{} : found->second.stored.revision) != revision) {
      return absl::AbortedError(fmt::format("{} was changed by someone else", Quoted(key)));
    }
  }
  for (const Transaction::Change& change : transaction.changes) {
    if (change.value && change.lease != LeaseId{}) VARVE_RETURN_IF_ERROR(CheckLease(change.lease));
  }
  return absl::OkStatus();
}

void LocalClusterStore::Apply(std::span<const Transaction::Change> changes) {
  const Revision revision = Next(revision_);
  std::vector<KeyChange> made;
  for (const auto& [key, value, lease] : changes) {
    if (value) {
      entries_[key] = {{key, bulk_.Covers(key) ? "" : *value, revision}, lease};
    } else if (entries_.erase(key) == 0) {
      continue;
    }
    made.push_back({key, value, revision});
  }
  if (made.empty()) return;
  revision_ = revision;
  Remember(std::move(made));
  changed_.notify_all();
}

void LocalClusterStore::Remember(std::vector<KeyChange> changes) {
  history_bytes_ += BytesOf(changes);
  history_.push_back(std::move(changes));
  while (history_.size() > kHistoryRevisions || history_bytes_ > kHistoryBytes) {
    forgotten_ = history_.front().front().revision;
    history_bytes_ -= BytesOf(history_.front());
    history_.pop_front();
  }
}

void LocalClusterStore::EndLease(LeaseId lease) {
  leases_.erase(lease);
  std::vector<Transaction::Change> deletions;
  for (const auto& [key, entry] : entries_) {
    if (entry.lease == lease) deletions.push_back({key});
  }
  Apply(deletions);
}

}  // namespace varve

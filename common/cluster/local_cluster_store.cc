#include "common/cluster/local_cluster_store.h"

#include "common/ids.h"
#include "common/status.h"

namespace varve {

LocalClusterStore::LocalClusterStore(const std::map<std::string, std::string>& saved, Save save)
    : save_(std::move(save)) {
  for (const auto& [key, value] : saved) values_[key] = {key, value, revision_};
}

absl::StatusOr<std::optional<StoredValue>> LocalClusterStore::Get(std::string_view key) {
  const std::lock_guard lock(mutex_);
  const auto found = values_.find(key);
  return found == values_.end() ? std::nullopt : std::optional(found->second);
}

absl::StatusOr<std::vector<StoredValue>> LocalClusterStore::List(std::string_view prefix) {
  const std::lock_guard lock(mutex_);
  std::vector<StoredValue> listed;
  for (auto it = values_.lower_bound(prefix); it != values_.end() && it->first.starts_with(prefix);
       ++it) {
    listed.push_back(it->second);
  }
  return listed;
}

absl::StatusOr<Revision> LocalClusterStore::CompareAndPut(std::string_view key, Revision expected,
                                                          std::string_view value) {
  const std::lock_guard lock(mutex_);
  const auto found = values_.find(key);
  if ((found == values_.end() ? Revision{} : found->second.revision) != expected) {
    return absl::AbortedError(fmt::format("{} was changed by someone else", Quoted(key)));
  }
  if (save_) VARVE_RETURN_IF_ERROR(save_(key, value));
  revision_ = Next(revision_);
  values_[std::string(key)] = {std::string(key), std::string(value), revision_};
  return revision_;
}

}  // namespace varve

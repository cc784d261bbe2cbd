#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "common/cluster/cluster_store.h"

namespace varve {

// The cluster store of a cluster that lives in one process.
class LocalClusterStore final : public ClusterStore {
 public:
  // Makes a change durable. It is called before anyone can see the change.
  using Save = std::function<absl::Status(std::string_view key, std::string_view value)>;

  // Starts with what was saved. Without `save`, nothing outlasts the process.
  explicit LocalClusterStore(const std::map<std::string, std::string>& saved = {}, Save save = {});

  absl::StatusOr<std::optional<StoredValue>> Get(std::string_view key) override;
  absl::StatusOr<std::vector<StoredValue>> List(std::string_view prefix) override;
  absl::StatusOr<Revision> CompareAndPut(std::string_view key, Revision expected,
                                         std::string_view value) override;

 private:
  const Save save_;
  std::mutex mutex_;
  Revision revision_{1};
  std::map<std::string, StoredValue, std::less<>> values_;
};

}  // namespace varve

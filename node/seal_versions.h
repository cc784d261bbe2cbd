#pragma once

#include <memory>
#include <optional>
#include <stop_token>

#include "common/cluster/schema_store.h"
#include "storage/store.h"

namespace varve {

// For as long as it exists, tells a store which version of TsFile each table's schema asks for.
// While the cluster store is down, it goes by the last answer. What it is given must outlive it.
class SealVersions {
 public:
  SealVersions(Store& store, ClusterStore& cluster, const Clock& clock);
  SealVersions(const SealVersions&) = delete;
  SealVersions& operator=(const SealVersions&) = delete;
  ~SealVersions();

 private:
  // The store makes one call at a time.
  std::optional<tsfile::Version> Of(const TableName& table);

  Store& store_;
  const Clock& clock_;
  std::stop_source stop_;
  const std::shared_ptr<ClusterStore> cluster_;
  SchemaStore schemas_{*cluster_};
  Duration retry_at_ = Duration::min();
};

}  // namespace varve

#pragma once

#include <atomic>
#include <memory>
#include <stop_token>

#include "common/cluster/schema_store.h"
#include "storage/store.h"

namespace varve {

// For as long as it exists, tells a store how each table's schema wants it sealed: into which
// version of TsFile, and with which fields indexed by shape. While the cluster store is down, it
// goes by the last answer. What it is given must outlive it.
class SealSettings {
 public:
  SealSettings(Store& store, ClusterStore& cluster, const Clock& clock);
  SealSettings(const SealSettings&) = delete;
  SealSettings& operator=(const SealSettings&) = delete;
  ~SealSettings();

 private:
  // Null if the table is not known.
  SchemaStore::Schema SchemaOf(const TableName& table, bool last_heard);

  Store& store_;
  const Clock& clock_;
  std::stop_source stop_;
  const std::shared_ptr<ClusterStore> cluster_;
  SchemaStore schemas_{*cluster_};
  std::atomic<Duration> retry_at_ = Duration::min();
};

}  // namespace varve

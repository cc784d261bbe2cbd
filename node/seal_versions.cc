#include "node/seal_versions.h"

#include <functional>

namespace varve {

SealVersions::SealVersions(Store& store, ClusterStore& cluster, const Clock& clock)
    : store_(store), clock_(clock), cluster_(cluster.Until(stop_.get_token())) {
  store_.SetVersionSource(std::bind_front(&SealVersions::Of, this));
}

SealVersions::~SealVersions() {
  stop_.request_stop();
  store_.SetVersionSource(nullptr);
}

std::optional<tsfile::Version> SealVersions::Of(const TableName& table) {
  // Each failure takes seconds, in which nothing is sealed.
  constexpr Duration kPause = std::chrono::seconds(30);
  if (clock_.Elapsed() >= retry_at_ && !schemas_.Load(table.database, table.table).ok()) {
    retry_at_ = clock_.Elapsed() + kPause;
  }
  const SchemaStore::Schema schema = schemas_.Cached(table.database, table.table);
  if (schema == nullptr) return std::nullopt;
  return schema->settings().tsfile_version == TsFileVersion::k4 ? tsfile::Version::k4
                                                                : tsfile::Version::k000001;
}

}  // namespace varve

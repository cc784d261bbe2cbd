#include "node/seal_settings.h"

#include <optional>

namespace varve {

SealSettings::SealSettings(Store& store, ClusterStore& cluster, const Clock& clock)
    : store_(store), clock_(clock), cluster_(cluster.Until(stop_.get_token())) {
  store_.SetShapeSource([this](const TableName& table, bool last_heard) {
    const SchemaStore::Schema schema = SchemaOf(table, last_heard);
    return schema ? std::optional(schema->settings().shapes) : std::nullopt;
  });
  store_.SetVersionSource([this](const TableName& table) -> std::optional<tsfile::Version> {
    const SchemaStore::Schema schema = SchemaOf(table, /*last_heard=*/false);
    if (schema == nullptr) return std::nullopt;
    return schema->settings().tsfile_version == TsFileVersion::k4 ? tsfile::Version::k4
                                                                  : tsfile::Version::k000001;
  });
}

SealSettings::~SealSettings() {
  stop_.request_stop();
  store_.SetVersionSource(nullptr);
  store_.SetShapeSource(nullptr);
}

SchemaStore::Schema SealSettings::SchemaOf(const TableName& table, bool last_heard) {
  // Each failure takes seconds, in which nothing is sealed.
  constexpr Duration kPause = std::chrono::seconds(30);
  if (!last_heard && clock_.Elapsed() >= retry_at_.load() &&
      !schemas_.Load(table.database, table.table).ok()) {
    retry_at_ = clock_.Elapsed() + kPause;
  }
  return schemas_.Cached(table.database, table.table);
}

}  // namespace varve

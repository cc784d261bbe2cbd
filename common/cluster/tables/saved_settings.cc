#include "common/cluster/tables/saved_settings.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/record.h"
#include "common/cluster/map/epoch_gap.h"
#include "common/cluster/map/map_codec.h"
#include "common/cluster/tables/schema_store.h"

namespace varve {
namespace {

constexpr uint8_t kSavedSettingsVersion = 1;
// Followed by a table's key.
constexpr std::string_view kOfferPrefix = "offered/";

absl::StatusOr<SavedSettings> DecodeOffer(const StoredValue& stored) {
  return DecodeSavedSettings("the cluster store's " + Quoted(stored.key), stored.value);
}

// The table keeps the fresh tokens that the recovery gave it, as a shard may have revoked the old.
void Restore(const SavedSettings& offer, TableSchema& schema) {
  const TableSettings& saved = offer.settings;
  TableSettings& settings = schema.settings();
  settings.retention = offer.outdated ? 0 : saved.retention;
  settings.tsfile_version = saved.tsfile_version;
  settings.shapes.clear();
  for (const ShapeField& shape : saved.shapes) {
    schema.Add(shape.field);
    if (schema.TypeOf(shape.field.name) == shape.field.type) settings.shapes.push_back(shape);
  }
}

}  // namespace

// A recovery puts every shard's epoch a whole gap above the last.
uint64_t RecoveriesOf(const ShardMap& map) {
  return Raw(std::ranges::min_element(map.shards, {}, &ShardRecord::epoch)->epoch) / kEpochGap;
}

std::string EncodeSavedSettings(const SavedSettings& saved) {
  return EncodeRecord(kSavedSettingsVersion, [&](ByteWriter& out) {
    out.Varint(saved.moment.recoveries);
    out.Little(saved.moment.revision);
    out.Little(saved.outdated);
    // Release 0.1.0 never reads this, so it need not wait for an upgrade to be finished.
    out.Bytes(EncodeTable({saved.settings}, FormatLevel::k2));
  });
}

absl::StatusOr<SavedSettings> DecodeSavedSettings(std::string_view what, std::string_view bytes) {
  SavedSettings saved;
  StoredValue table{std::string(what)};
  VARVE_RETURN_IF_ERROR(DecodeRecord(what, kSavedSettingsVersion, bytes, [&](ByteReader& in) {
    saved.moment = {in.Varint(), in.Little<Revision>()};
    saved.outdated = in.Byte() != 0;
    table.value = in.Rest();
  }));
  VARVE_ASSIGN_OR_RETURN(TableRecord record, DecodeTable(table));
  saved.settings = std::move(record.settings);
  return saved;
}

absl::Status OfferSettings(ClusterStore& store, std::string_view table_key, SavedSettings saved) {
  const std::string key = fmt::format("{}{}", kOfferPrefix, table_key);
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const auto stored, store.Get(key));
    if (stored) {
      VARVE_ASSIGN_OR_RETURN(const SavedSettings offered, DecodeOffer(*stored));
      const bool same_retention =
          offered.settings.retention_token == saved.settings.retention_token;
      const bool either_outdated = offered.outdated || saved.outdated;
      if (offered.moment >= saved.moment) saved = offered;
      if (same_retention) saved.outdated = either_outdated;
      if (EncodeSavedSettings(saved) == stored->value) return absl::OkStatus();
    }
    const Transaction offer{
        {{key, stored ? stored->revision : Revision{}}, {std::string(kClusterKey), Revision{}}},
        {{key, EncodeSavedSettings(saved)}}};
    const absl::Status committed = store.Commit(offer).status();
    if (!absl::IsAborted(committed)) return committed;
    VARVE_ASSIGN_OR_RETURN(const auto cluster, store.Get(kClusterKey));
    if (cluster) return absl::OkStatus();
  }
}

absl::Status RestoreOfferedSettings(ClusterStore& store, FormatLevel level) {
  VARVE_ASSIGN_OR_RETURN(const Listing offers, store.List(kOfferPrefix));
  SchemaStore schemas(store, level);
  for (const StoredValue& stored : offers.values) {
    VARVE_ASSIGN_OR_RETURN(SavedSettings saved, DecodeOffer(stored));
    // Nodes of release 0.1.0 make no offers, and only they may know of a longer retention.
    if (level < FormatLevel::k2 && saved.settings.retention > 0) saved.outdated = true;
    // A table of that name may have been made since, so an old drop is never carried out.
    if (saved.settings.state != TableState::kLive) continue;
    const auto [database, table] = NamesInKey(stored.key.substr(kOfferPrefix.size()));
    const auto restore = [&](TableSchema& schema) {
      if (schema.settings().state == TableState::kDropped) schema = schemas.NewTable();
      Restore(saved, schema);
      return absl::OkStatus();
    };
    VARVE_RETURN_IF_ERROR(schemas.Update(database, table, restore).status());
    if (!saved.outdated) continue;
    Log(LogLevel::kWarning,
        "the last retention of table {} in database {} is not known for certain, so it keeps its "
        "points "
        "for ever until you set one",
        Quoted(table), Quoted(database));
  }
  return absl::OkStatus();
}

absl::Status DiscardOfferedSettings(ClusterStore& store) {
  VARVE_ASSIGN_OR_RETURN(const Listing offers, store.List(kOfferPrefix));
  for (const StoredValue& stored : offers.values) {
    VARVE_RETURN_IF_ERROR(store.Commit({{}, {{stored.key}}}).status());
  }
  return absl::OkStatus();
}

}  // namespace varve

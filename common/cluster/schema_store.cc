#include "common/cluster/schema_store.h"

#include <algorithm>
#include <mutex>

#include "common/packed.h"
#include "common/record.h"

namespace varve {
namespace {

constexpr uint8_t kVersion = 1;
constexpr std::string_view kPrefix = "tables/";

// Names hold no NUL, so one ends the database's.
std::string KeyOf(std::string_view database, std::string_view table) {
  return fmt::format("{}{}{}{}", kPrefix, database, '\0', table);
}

std::string Encode(const TableSchema& schema) {
  return EncodeRecord(kVersion, [&](ByteWriter& out) {
    out.Varint(schema.fields().size());
    for (const Field& field : schema.fields()) {
      out.Sized(field.name);
      out.Little(field.type);
    }
  });
}

}  // namespace

SchemaStore::Entry SchemaStore::Find(const std::string& key) const {
  const std::shared_lock lock(mutex_);
  const auto found = cache_.find(key);
  return found == cache_.end() ? Entry{} : found->second;
}

absl::StatusOr<SchemaStore::Entry> SchemaStore::Fetch(const std::string& key) {
  VARVE_ASSIGN_OR_RETURN(const auto stored, store_.Get(key));
  return stored ? Remember(*stored) : Entry{};
}

absl::StatusOr<SchemaStore::Entry> SchemaStore::Remember(const StoredValue& stored) {
  if (Entry known = Find(stored.key); known.revision == stored.revision) return known;
  auto schema = std::make_shared<TableSchema>();
  VARVE_RETURN_IF_ERROR(DecodeRecord("the cluster store's " + Quoted(stored.key), kVersion,
                                     stored.value, [&](ByteReader& in) {
                                       for (size_t i = in.Count(); i > 0; --i) {
                                         schema->Add({std::string(in.Sized()), ReadFieldType(in)});
                                       }
                                     }));
  const std::lock_guard lock(mutex_);
  return cache_[stored.key] = {std::move(schema), stored.revision};
}

SchemaStore::Schema SchemaStore::Cached(std::string_view database, std::string_view table) const {
  return Find(KeyOf(database, table)).schema;
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Load(std::string_view database,
                                                      std::string_view table) {
  VARVE_ASSIGN_OR_RETURN(Entry entry, Fetch(KeyOf(database, table)));
  return std::move(entry.schema);
}

absl::StatusOr<SchemaStore::Schema> SchemaStore::Declare(std::string_view database,
                                                         std::string_view table,
                                                         std::span<const Field> fields,
                                                         const Limits& limits) {
  const std::string key = KeyOf(database, table);
  for (Entry entry = Find(key);;) {
    const auto is_known = [&](const Field& field) {
      return entry.schema->TypeOf(field.name).has_value();
    };
    if (entry.schema != nullptr && std::ranges::all_of(fields, is_known)) return entry.schema;

    TableSchema grown = entry.schema != nullptr ? *entry.schema : TableSchema();
    for (const Field& field : fields) grown.Add(field);
    if (grown.fields().size() > limits.fields) {
      return OverLimit(
          fmt::format("the number of fields in table {} with this write", Quoted(table)),
          grown.fields().size(), limits.fields, "--max-fields");
    }
    StoredValue stored{key, Encode(grown)};
    const absl::StatusOr<Revision> revision =
        store_.CompareAndPut(key, entry.revision, stored.value);
    if (!revision.ok() && !absl::IsAborted(revision.status())) return revision.status();
    stored.revision = revision.value_or(Revision{});
    VARVE_ASSIGN_OR_RETURN(entry, revision.ok() ? Remember(stored) : Fetch(key));
  }
}

absl::StatusOr<std::vector<std::string>> SchemaStore::ListDatabases() {
  VARVE_ASSIGN_OR_RETURN(const Listing listing, store_.List(kPrefix));
  std::vector<std::string> databases;
  for (const StoredValue& stored : listing.values) {
    std::string name = stored.key.substr(kPrefix.size(), stored.key.find('\0') - kPrefix.size());
    if (databases.empty() || databases.back() != name) databases.push_back(std::move(name));
  }
  return databases;
}

absl::StatusOr<std::map<std::string, SchemaStore::Schema>> SchemaStore::ListTables(
    std::string_view database) {
  const std::string prefix = KeyOf(database, "");
  VARVE_ASSIGN_OR_RETURN(const Listing listing, store_.List(prefix));
  std::map<std::string, Schema> tables;
  for (const StoredValue& stored : listing.values) {
    VARVE_ASSIGN_OR_RETURN(Entry entry, Remember(stored));
    tables[stored.key.substr(prefix.size())] = std::move(entry.schema);
  }
  return tables;
}

}  // namespace varve

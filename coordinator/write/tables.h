#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/cluster/tables/schema_store.h"
#include "common/records/deletion.h"
#include "coordinator/routing/router.h"
#include "coordinator/write/ingest.h"

namespace varve {

// Creates, alters and drops tables, and deletes from them. A change goes into the schema first, and
// then to every shard, so that any coordinator can finish it. Names have been checked. Thread-safe.
// What it is given must outlive it.
class Tables {
 public:
  using Schema = SchemaStore::Schema;

  // What is not set stays as it is, or for a new table has its default. The default retention is
  // the duration of the table's policy.
  struct Change {
    std::vector<Field> added;
    std::optional<int64_t> retention;
    std::optional<TsFileVersion> tsfile_version;
    // Fields to search by shape, with their windows. 0 opts one out.
    std::map<std::string, uint32_t> windows;
    // For a new table, in place of a random ID. Creating it again then changes nothing.
    std::optional<Token> id;
  };

  Tables(SchemaStore& schemas, Router& router, const Ingest& ingest, const Clock& clock,
         const Limits& limits)
      : schemas_(schemas), router_(router), ingest_(ingest), clock_(clock), limits_(limits) {}

  // A schema that has all of `fields` if the table does. With none named, it has all the table's.
  absl::StatusOr<Schema> Find(std::string_view database, std::string_view table,
                              std::span<const std::string_view> fields = {});

  absl::StatusOr<Schema> Create(std::string_view database, std::string_view table,
                                const Change& wanted);
  absl::StatusOr<Schema> Alter(std::string_view database, std::string_view table,
                               const Change& wanted);
  // If there are `ids`, these two take a table that has another for missing.
  absl::Status Drop(std::string_view database, std::string_view table,
                    std::span<const uint64_t> ids);
  // Returns the names of its tables.
  absl::StatusOr<std::vector<std::string>> DropDatabase(std::string_view database,
                                                        std::span<const uint64_t> ids);

  // A failure tells its outcome (common/records/write_outcome.h).
  absl::Status Delete(Deletion deletion, RequestId request);

  // Has every shard drop those of the tables that are being dropped, and apply the others'
  // retention as of now. Then notes that in their schemas.
  absl::Status Settle(std::span<const SchemaStore::Record> tables);

 private:
  absl::Status AddFields(std::string_view table, std::span<const Field> fields,
                         TableSchema& schema) const;
  absl::StatusOr<SchemaStore::Record> BeginDrop(std::string_view database, std::string_view table,
                                                std::span<const uint64_t> ids);

  SchemaStore& schemas_;
  Router& router_;
  const Ingest& ingest_;
  const Clock& clock_;
  const Limits& limits_;
};

// The times that have expired at `now`.
TimeRange ExpiredTimes(int64_t retention, int64_t now);

}  // namespace varve

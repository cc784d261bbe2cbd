// Reading and writing a whole schema as its record and its pages (schema_codec.h).

#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/cluster/tables/schema_codec.h"

namespace varve {

// A table as the cluster store held it at one revision. The default is a table that it never had.
struct StoredTable {
  Revision revision{};
  TableSettings settings{.state = TableState::kDropped};
  Paging paging;
  // Null if the fields have not been read. A table that is not live has none.
  std::shared_ptr<const TableSchema> schema;

  bool live() const { return settings.state == TableState::kLive; }
};

// The schema of the table whose record this is. `earlier` is null, or the same key's schema at an
// earlier revision, which may save reading the pages. ABORTED if the pages do not match the record,
// as when the table has been dropped since.
absl::StatusOr<TableSchema> ReadSchema(ClusterStore& store, const std::string& key,
                                       const TableRecord& record, const TableSchema* earlier);

// Whether WriteSchema() would move some of the record's fields into pages.
bool NeedsPaging(const TableRecord& record, FormatLevel level);

// Replaces `before` with `after`, if the table's revision and the `guards` still hold, and returns
// the new state without its schema. While a table lives, fields may only be added. The change is
// atomic however many transactions its pages take. It fails as ClusterStore::Commit() does.
absl::StatusOr<StoredTable> WriteSchema(ClusterStore& store, const std::string& key,
                                        const StoredTable& before, const TableSchema& after,
                                        FormatLevel level,
                                        std::vector<Transaction::Condition> guards);

}  // namespace varve

// The keys and values of tables' schemas in the cluster store.
//
// A table has one record, which is changed by compare-and-swap. It holds the settings and the
// newest fields. Older fields are in pages, which never change, so adding a field rewrites little
// however wide the table is.

#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/cluster/map/format_level.h"
#include "common/cluster/store/cluster_store.h"
#include "common/model/schema.h"

namespace varve {

inline constexpr std::string_view kTablePrefix = "tables/";
inline constexpr std::string_view kPagePrefix = "fields/";

// How many of a table's first fields are in pages, and in how many.
struct Paging {
  uint64_t pages = 0;
  uint64_t fields = 0;
};

struct TableRecord {
  TableSettings settings{.state = TableState::kDropped};
  Paging paging;
  // The fields that come after those in the pages.
  std::vector<Field> newest;
};

std::string TableKey(std::string_view database, std::string_view table);
// The inverse of TableKey(): the database and the table.
std::pair<std::string, std::string> NamesInKey(std::string_view table_key);
// What the keys of all of a table's pages begin with.
std::string PagesOf(std::string_view table_key);
std::string PageKey(std::string_view table_key, uint64_t page);

// A record without pages is written as `level` allows. One with pages needs level 2.
std::string EncodeTable(const TableRecord& record, FormatLevel level);
absl::StatusOr<TableRecord> DecodeTable(const StoredValue& stored);

// About how many bytes fields[i] takes in a record or a page that has the field before it.
size_t EncodedFieldBytes(std::span<const Field> fields, size_t i);

// A page names the token of its table, because a later table of the same name reuses its key.
std::string EncodeFieldPage(Token token, std::span<const Field> fields);
// Adds the page's fields to `schema`. ABORTED if it does not have that schema's token.
absl::Status DecodeFieldPage(const StoredValue& stored, TableSchema& schema);

}  // namespace varve

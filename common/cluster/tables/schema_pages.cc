#include "common/cluster/tables/schema_pages.h"

#include "common/base/status.h"

namespace varve {
namespace {

// The most bytes of fields that a record keeps, and so about the most that a new field rewrites.
constexpr size_t kRecordFieldBytes = 2 << 10;
// Many fields that arrive together go into pages of this size.
constexpr size_t kFieldPageBytes = 32 << 10;
// Well under the 1.5 MiB that etcd allows a request by default.
constexpr size_t kTransactionBytes = 512 << 10;

// How many of the first fields it takes to pass `bytes`; 0 if all of them do not.
size_t CountToPass(std::span<const Field> fields, size_t bytes) {
  for (size_t i = 0, total = 0; i < fields.size(); ++i) {
    total += EncodedFieldBytes(fields, i);
    if (total > bytes) return i + 1;
  }
  return 0;
}

// Moves fields of `record` into new pages until few are left, and returns the pages.
std::vector<Transaction::Change> CutPages(const std::string& key, TableRecord& record) {
  std::vector<Transaction::Change> pages;
  std::span<const Field> rest = record.newest;
  while (CountToPass(rest, kRecordFieldBytes) > 0) {
    const size_t full = CountToPass(rest, kFieldPageBytes);
    const size_t count = full > 0 ? full : rest.size();
    pages.push_back({PageKey(key, record.paging.pages++),
                     EncodeFieldPage(record.settings.token, rest.first(count))});
    record.paging.fields += count;
    rest = rest.subspan(count);
  }
  record.newest.erase(record.newest.begin(), record.newest.end() - std::ssize(rest));
  return pages;
}

// Commits the changes in order, in as few transactions as will hold them. Returns the last one's
// revision.
absl::StatusOr<Revision> CommitInOrder(ClusterStore& store,
                                       std::vector<Transaction::Condition> conditions,
                                       std::vector<Transaction::Change> changes) {
  Transaction transaction{std::move(conditions)};
  size_t bytes = 0;
  bool is_first = true;
  for (Transaction::Change& change : changes) {
    if (bytes >= kTransactionBytes || transaction.changes.size() == Transaction::kMaxOperations) {
      VARVE_ASSIGN_OR_RETURN(const Revision revision, store.Commit(transaction));
      // A rival that starts from the same record writes the same first page. Whoever wrote it last
      // may go on, so the record never comes to cover a mixture of their pages.
      if (const Transaction::Change& first = transaction.changes.front();
          std::exchange(is_first, false) && first.value) {
        transaction.conditions.push_back({first.key, revision});
      }
      transaction.changes.clear();
      bytes = 0;
    }
    bytes += change.key.size() + (change.value ? change.value->size() : 0);
    transaction.changes.push_back(std::move(change));
  }
  return store.Commit(transaction);
}

absl::Status ReadPages(ClusterStore& store, const std::string& key, const Paging& paging,
                       TableSchema& schema) {
  VARVE_ASSIGN_OR_RETURN(const Listing listing, store.List(PagesOf(key)));
  // Any further pages are those of a later change, or of one that was not finished.
  for (size_t page = 0; page < paging.pages && page < listing.values.size(); ++page) {
    VARVE_RETURN_IF_ERROR(DecodeFieldPage(listing.values[page], schema));
  }
  if (schema.fields().size() == paging.fields) return absl::OkStatus();
  return absl::AbortedError(
      fmt::format("the cluster store's {} counts {} fields in pages, but those hold {}",
                  Quoted(key), paging.fields, schema.fields().size()));
}

}  // namespace

absl::StatusOr<TableSchema> ReadSchema(ClusterStore& store, const std::string& key,
                                       const TableRecord& record, const TableSchema* earlier) {
  TableSchema schema;
  const bool has_paged_fields = earlier != nullptr && record.paging.pages > 0 &&
                                earlier->settings().token == record.settings.token &&
                                earlier->fields().size() >= record.paging.fields;
  if (has_paged_fields) schema = *earlier;
  schema.settings() = record.settings;
  if (!has_paged_fields && record.paging.pages > 0) {
    VARVE_RETURN_IF_ERROR(ReadPages(store, key, record.paging, schema));
  }
  for (const Field& field : record.newest) schema.Add(field);
  return schema;
}

bool NeedsPaging(const TableRecord& record, FormatLevel level) {
  return level >= FormatLevel::k2 && CountToPass(record.newest, kRecordFieldBytes) > 0;
}

absl::StatusOr<StoredTable> WriteSchema(ClusterStore& store, const std::string& key,
                                        const StoredTable& before, const TableSchema& after,
                                        FormatLevel level,
                                        std::vector<Transaction::Condition> guards) {
  TableRecord record{after.settings()};
  std::vector<Transaction::Change> changes;
  if (record.settings.state == TableState::kLive) {
    if (before.settings.token == record.settings.token) record.paging = before.paging;
    record.newest = after.CopyFields(record.paging.fields);
    if (NeedsPaging(record, level)) changes = CutPages(key, record);
  } else {
    record.settings.shapes.clear();
  }
  if (record.settings.state == TableState::kDropped) {
    // The record stopped counting these when the drop began, so they may go in several steps.
    VARVE_ASSIGN_OR_RETURN(Listing pages, store.List(PagesOf(key)));
    for (StoredValue& page : pages.values) changes.push_back({std::move(page.key)});
  }
  changes.push_back({key, EncodeTable(record, level)});
  guards.push_back({key, before.revision});
  VARVE_ASSIGN_OR_RETURN(const Revision revision,
                         CommitInOrder(store, std::move(guards), std::move(changes)));
  return StoredTable{revision, std::move(record.settings), record.paging};
}

}  // namespace varve

#include "storage/schemas.h"

#include <algorithm>

#include "common/schema.h"
#include "common/status.h"
#include "storage/table/file_cursor.h"

namespace varve {

absl::StatusOr<std::map<TableName, std::vector<Field>>> CollectSchemas(const ShardSet& shards) {
  Shard::Fields all;
  for (const auto& shard : shards.All()) {
    Shard::Fields fields = shard->AllFields();
    std::ranges::move(fields.files, std::back_inserter(all.files));
    std::ranges::move(fields.unflushed, std::back_inserter(all.unflushed));
  }
  std::ranges::stable_sort(all.files, {}, [](const auto& file) { return file->info().generation; });

  std::map<TableName, TableSchema> schemas;
  const auto add = [&](const TableName& table, const std::vector<Field>& fields) {
    TableSchema& schema = schemas[table];
    for (const Field& field : fields) schema.Add(field);
  };
  for (const auto& file : all.files) {
    VARVE_ASSIGN_OR_RETURN(const auto cursor, file->Open());
    add(cursor->descriptor().table, cursor->descriptor().fields);
  }
  for (const auto& [table, fields] : all.unflushed) add(table, fields);

  std::map<TableName, std::vector<Field>> result;
  for (const auto& [table, schema] : schemas) result[table] = schema.fields();
  return result;
}

}  // namespace varve

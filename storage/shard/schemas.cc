#include "storage/shard/schemas.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/model/schema.h"
#include "storage/table/file_cursor.h"

namespace varve {

absl::Status CollectSchemas(const ShardSet& shards, const SchemaVisitor& visit) {
  std::map<TableId, FileList> files;
  std::map<TableName, std::vector<Field>> unflushed;
  for (const auto& shard : shards.All()) {
    ShardData::Fields held = shard->data().AllFields();
    for (auto& file : held.files) files[file->info().table].push_back(std::move(file));
    for (auto& [table, fields] : held.unflushed) {
      std::ranges::move(fields, std::back_inserter(unflushed[table]));
    }
  }

  const auto finish = [&](const TableName& table, TableSchema schema) {
    for (const Field& field : unflushed[table]) schema.Add(field);
    unflushed.erase(table);
    return visit(table, schema.CopyFields());
  };
  for (auto& [id, own] : files) {
    std::ranges::stable_sort(own, {}, [](const auto& file) { return file->info().generation; });
    TableName table;
    TableSchema schema;
    for (const auto& file : own) {
      VARVE_ASSIGN_OR_RETURN(const auto cursor, file->Open());
      table = cursor->descriptor().table;
      for (const Field& field : cursor->descriptor().fields) schema.Add(field);
    }
    VARVE_RETURN_IF_ERROR(finish(table, std::move(schema)));
  }
  while (!unflushed.empty()) VARVE_RETURN_IF_ERROR(finish(TableName(unflushed.begin()->first), {}));
  return absl::OkStatus();
}

}  // namespace varve

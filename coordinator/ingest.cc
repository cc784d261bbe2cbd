#include "coordinator/ingest.h"

#include <algorithm>

#include "common/status.h"
#include "common/write_outcome.h"

namespace varve {
namespace {

absl::Status Refuse(const TableBatch& table, const Column& column, size_t i, FieldType wanted) {
  std::string value;
  if (column.type == FieldType::kText) {
    value = Quoted(column.TextAt(i));
  } else {
    AppendValue(column.type, column.words[i], value);
  }
  return absl::InvalidArgumentError(fmt::format(
      "row {}: field {} of table {} is {}, which cannot hold the {} value {}{}", column.RowOf(i),
      Quoted(table.batch.fields[column.field].name), Quoted(table.table), TypeName(wanted),
      TypeName(column.type), value, IsNumber(wanted) && IsNumber(column.type) ? " exactly" : ""));
}

// Converts the columns of the fields that the schema has, and returns the other fields.
absl::StatusOr<std::vector<Field>> Convert(const SchemaStore::Schema& schema, TableBatch& table) {
  std::vector<Field> unknown;
  for (Column& column : table.batch.columns) {
    if (column.empty()) continue;
    Field& field = table.batch.fields[column.field];
    const std::optional<FieldType> wanted = schema ? schema->TypeOf(field.name) : std::nullopt;
    if (!wanted) unknown.push_back(field);
    if (!wanted || *wanted == column.type) continue;
    for (size_t i = 0; i < column.size(); ++i) {
      const std::optional<Word> converted = ConvertExactly(column.words[i], column.type, *wanted);
      if (!converted) return Refuse(table, column, i, *wanted);
      column.words[i] = *converted;
    }
    field.type = column.type = *wanted;
  }
  return unknown;
}

absl::Status DroppedMeanwhile() {
  return absl::UnavailableError("a table was dropped during the write; send it again");
}

}  // namespace

Ingest::Ingest(SchemaStore& schemas, Router& router, const Clock& clock, const Limits& limits,
               uint64_t max_tables, Metrics& metrics)
    : schemas_(schemas),
      router_(router),
      clock_(clock),
      limits_(limits),
      max_tables_(max_tables),
      points_(metrics.AddCounter("varve_points_written_total", "Points in acknowledged writes.")) {}

absl::Status Ingest::Write(std::string_view database, TableBatch batch, RequestId request) {
  const auto map = router_.Map();
  if (!map.ok()) return NotWritten(map.status());
  const auto schema = Conform(database, batch);
  if (!schema.ok()) return NotWritten(schema.status());
  const SchemasUsed used = {{batch.table, *schema}};
  std::vector<TableBatch> tables;
  tables.push_back(std::move(batch));
  return Send(**map, database, std::move(tables), used, request);
}

// Writers that race may each take the last places, so the limit can be passed by a little.
absl::Status Ingest::CheckRoomFor(size_t new_tables) const {
  if (new_tables == 0) return absl::OkStatus();
  const size_t tables = schemas_.CountCached() + new_tables;
  if (tables <= max_tables_) return absl::OkStatus();
  return OverLimit("the number of tables with this write", tables, max_tables_, "--max-tables");
}

absl::StatusOr<SchemaStore::Schema> Ingest::Conform(std::string_view database, TableBatch& batch) {
  SchemaStore::Schema schema = schemas_.Cached(database, batch.table);
  VARVE_ASSIGN_OR_RETURN(auto unknown, Convert(schema, batch));
  if (unknown.empty()) return schema;
  // Checked against the stored schema first, so that a refused write declares nothing.
  VARVE_ASSIGN_OR_RETURN(schema, schemas_.Load(database, batch.table));
  VARVE_ASSIGN_OR_RETURN(unknown, Convert(schema, batch));
  if (unknown.empty()) return schema;
  VARVE_RETURN_IF_ERROR(CheckRoomFor(schema == nullptr ? 1 : 0));
  VARVE_ASSIGN_OR_RETURN(schema, schemas_.Declare(database, batch.table, unknown, limits_));
  VARVE_ASSIGN_OR_RETURN(unknown, Convert(schema, batch));
  if (unknown.empty()) return schema;
  return DroppedMeanwhile();
}

absl::StatusOr<LineReport> Ingest::WriteLines(std::string_view database, std::string_view text,
                                              int64_t precision) {
  const auto map = router_.Map();
  if (!map.ok()) return NotWritten(map.status());
  SchemasUsed used;
  const LineOptions options{.precision = precision,
                            .now = clock_.WallTime(),
                            .limits = limits_,
                            .schema_of = [&](std::string_view table) {
                              return used[std::string(table)] = schemas_.Cached(database, table);
                            }};
  while (true) {
    ParsedLines parsed = ParseLineProtocol(text, options);
    const absl::StatusOr<bool> settled = DeclareParsed(database, parsed, used);
    if (!settled.ok()) return NotWritten(settled.status());
    // Each further pass knows of more fields than the one before, so this ends.
    if (!*settled) continue;
    VARVE_RETURN_IF_ERROR(Send(**map, database, std::move(parsed.tables), used, {}));
    return LineReport{parsed.good_lines, parsed.bad_lines, std::move(parsed.errors)};
  }
}

absl::StatusOr<bool> Ingest::DeclareParsed(std::string_view database, const ParsedLines& parsed,
                                           SchemasUsed& used) {
  const auto agrees = [](const SchemaStore::Schema& schema, const Batch& batch) {
    return schema != nullptr && std::ranges::all_of(batch.fields, [&](const Field& field) {
             return schema->TypeOf(field.name) == field.type;
           });
  };
  const auto size = [](const SchemaStore::Schema& schema) {
    return schema == nullptr ? 0 : schema->fields().size();
  };
  VARVE_RETURN_IF_ERROR(
      CheckRoomFor(std::ranges::count_if(parsed.tables, [&](const TableBatch& table) {
        return used.at(table.table) == nullptr && schemas_.Cached(database, table.table) == nullptr;
      })));
  // Which lines are good depends on the stored types, so nothing is declared if the lines were
  // parsed with fewer fields than are stored.
  std::vector<const TableBatch*> growing;
  bool settled = true;
  for (const TableBatch& table : parsed.tables) {
    const SchemaStore::Schema known = used.at(table.table);
    if (agrees(known, table.batch)) continue;
    VARVE_ASSIGN_OR_RETURN(const auto stored, schemas_.Load(database, table.table));
    used[table.table] = stored;
    if (agrees(stored, table.batch) && parsed.bad_lines == 0) continue;
    settled = settled && size(stored) == size(known);
    growing.push_back(&table);
  }
  for (size_t i = 0; settled && i < growing.size(); ++i) {
    const auto& [table, batch] = *growing[i];
    VARVE_ASSIGN_OR_RETURN(used[table], schemas_.Declare(database, table, batch.fields, limits_));
    settled = agrees(used[table], batch);
  }
  return settled;
}

absl::Status Ingest::Send(const ShardMap& map, std::string_view database,
                          std::vector<TableBatch> tables, const SchemasUsed& used,
                          RequestId request) {
  if (request.empty()) request = {id_prefix_, ++ids_given_};
  size_t points = 0;
  std::vector<Token> tokens;
  for (const TableBatch& table : tables) {
    points += table.batch.Points();
    if (const SchemaStore::Schema& schema = used.at(table.table))
      tokens.push_back(schema->settings().token);
  }
  const std::vector<EncodedWrite> writes = EncodeByShard(database, tables, map.cluster.shards);
  tables.clear();
  const absl::Status written = router_.Write(writes, request, tokens);
  if (absl::IsAborted(written)) {
    for (const auto& [table, schema] : used) schemas_.Load(database, table).IgnoreError();
    return WithOutcome(DroppedMeanwhile(), OutcomeOf(written));
  }
  VARVE_RETURN_IF_ERROR(written);
  points_.Add(static_cast<double>(points));
  points_written_ += points;
  return absl::OkStatus();
}

}  // namespace varve

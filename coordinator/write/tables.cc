#include "coordinator/write/tables.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/records/write_outcome.h"

namespace varve {
namespace {

absl::Status NoSuchTable(std::string_view database, std::string_view table) {
  return absl::NotFoundError(
      fmt::format("database {} has no table {}; `varve table list` shows those it has",
                  Quoted(database), Quoted(table)));
}

absl::Status CheckRetention(int64_t retention) {
  if (retention == 0 || Duration(retention) >= std::chrono::seconds(1)) return absl::OkStatus();
  return absl::InvalidArgumentError(fmt::format(
      "the retention is {} ns; it must be at least a second, or 0 to keep points for ever",
      retention));
}

absl::Status SetWindows(std::string_view table, const std::map<std::string, uint32_t>& windows,
                        TableSchema& schema) {
  std::vector<ShapeField>& shapes = schema.settings().shapes;
  for (const auto& [name, window] : windows) {
    const std::optional<FieldType> type = schema.TypeOf(name);
    if (!type) {
      return absl::InvalidArgumentError(
          fmt::format("table {} has no field {} to search by shape; write to it or add it first",
                      Quoted(table), Quoted(name)));
    }
    if (!IsNumber(*type)) {
      return absl::InvalidArgumentError(fmt::format("field {} is {}, and only numbers have a shape",
                                                    Quoted(name), TypeName(*type)));
    }
    if (window != 0 && (window < kMinWindow || window > kMaxWindow)) {
      return absl::InvalidArgumentError(
          fmt::format("the window of field {} is {} points; it must be from {} to {}", Quoted(name),
                      window, kMinWindow, kMaxWindow));
    }
    const Field field{name, *type};
    std::erase_if(shapes, [&](const ShapeField& shape) { return shape.field == field; });
    if (window != 0) shapes.push_back({field, window});
  }
  std::ranges::sort(shapes, {}, [](const ShapeField& shape) { return shape.field.name; });
  return absl::OkStatus();
}

RequestId FreshRequestId() { return {RandomId(), RandomId()}; }

Deletion SettlingOf(const SchemaStore::Record& record, int64_t now) {
  const TableSettings& settings = record.settings;
  Deletion deletion{
      .database = record.database, .table = record.table, .revoked = settings.revoking};
  if (settings.state == TableState::kDropping) {
    deletion.cause = DeletionCause::kDrop;
    deletion.token = settings.token;
    deletion.revoked.insert(deletion.revoked.end(), {settings.token, settings.retention_token});
  } else {
    deletion.cause = DeletionCause::kRetention;
    deletion.token = settings.retention_token;
    deletion.retention = settings.retention;
    deletion.range = ExpiredTimes(settings.retention, now);
  }
  return deletion;
}

// The shards have been told of `told`, and the table may have changed again since.
void NoteSettled(const TableSettings& told, TableSchema& schema) {
  TableSettings& settings = schema.settings();
  if (settings.token != told.token) return;
  std::erase_if(settings.revoking,
                [&](Token token) { return std::ranges::count(told.revoking, token) > 0; });
  if (told.state != TableState::kDropping) return;
  schema = {};
  schema.settings().state = TableState::kDropped;
}

}  // namespace

TimeRange ExpiredTimes(int64_t retention, int64_t now) {
  const __int128_t last = __int128_t{now} - retention - 1;
  if (retention == 0 || last < kMinTime) return TimeRange::None();
  return {kMinTime, static_cast<int64_t>(last)};
}

absl::StatusOr<Tables::Schema> Tables::Find(std::string_view database, std::string_view table,
                                            std::span<const std::string_view> fields) {
  VARVE_RETURN_IF_ERROR(router_.Map().status());
  Schema schema = schemas_.Cached(database, table);
  const auto is_cached = [&](std::string_view name) { return schema && schema->TypeOf(name); };
  if (fields.empty()) {
    VARVE_ASSIGN_OR_RETURN(schema, schemas_.LoadOrCached(database, table));
  } else if (!std::ranges::all_of(fields, is_cached)) {
    VARVE_ASSIGN_OR_RETURN(schema, schemas_.Load(database, table));
  }
  if (schema == nullptr) return NoSuchTable(database, table);
  return schema;
}

absl::Status Tables::AddFields(std::string_view table, std::span<const Field> fields,
                               TableSchema& schema) const {
  const size_t before = schema.fields().size();
  for (const Field& field : fields) {
    schema.Add(field);
    if (const FieldType type = *schema.TypeOf(field.name); type != field.type) {
      return absl::InvalidArgumentError(
          fmt::format("field {} of table {} is {}, and cannot become {}", Quoted(field.name),
                      Quoted(table), TypeName(type), TypeName(field.type)));
    }
  }
  if (schema.fields().size() <= std::max(before, limits_.fields)) return absl::OkStatus();
  return OverLimit(fmt::format("the number of fields in table {}", Quoted(table)),
                   schema.fields().size(), limits_.fields, "--max-fields");
}

absl::StatusOr<Tables::Schema> Tables::Create(std::string_view database, std::string_view table,
                                              const Change& wanted) {
  VARVE_RETURN_IF_ERROR(CheckRetention(wanted.retention.value_or(0)));
  VARVE_RETURN_IF_ERROR(router_.Map().status());
  TableSchema created = schemas_.NewTable();
  if (wanted.id) created.settings().token = *wanted.id;
  created.settings().retention = wanted.retention.value_or(0);
  if (wanted.tsfile_version) created.settings().tsfile_version = *wanted.tsfile_version;
  VARVE_RETURN_IF_ERROR(AddFields(table, wanted.added, created));
  VARVE_RETURN_IF_ERROR(SetWindows(table, wanted.windows, created));
  const auto create = [&](TableSchema& schema) {
    const TableSettings& settings = schema.settings();
    if (settings.token == created.settings().token) return absl::OkStatus();
    if (settings.state == TableState::kDropping) {
      return absl::UnavailableError(fmt::format("table {} is still being dropped", Quoted(table)));
    }
    if (settings.state == TableState::kLive) {
      return absl::AlreadyExistsError(
          fmt::format("database {} already has a table {}; `varve table alter` changes it",
                      Quoted(database), Quoted(table)));
    }
    schema = created;
    return ingest_.CheckRoomFor(1);
  };
  using enum SchemaStore::NewRetention;
  return schemas_.Update(database, table, create, wanted.retention ? kAsChanged : kOfPolicy);
}

absl::StatusOr<Tables::Schema> Tables::Alter(std::string_view database, std::string_view table,
                                             const Change& wanted) {
  const std::optional<int64_t>& retention = wanted.retention;
  VARVE_RETURN_IF_ERROR(CheckRetention(retention.value_or(0)));
  VARVE_RETURN_IF_ERROR(router_.Map().status());
  const auto change = [&](TableSchema& schema) {
    TableSettings& settings = schema.settings();
    if (settings.state != TableState::kLive) return NoSuchTable(database, table);
    if (retention && *retention != settings.retention) {
      settings.retention = *retention;
      // A cut-off of the old retention may still be on its way.
      settings.revoking.push_back(std::exchange(settings.retention_token, Token{RandomId()}));
    }
    if (wanted.tsfile_version) settings.tsfile_version = *wanted.tsfile_version;
    VARVE_RETURN_IF_ERROR(AddFields(table, wanted.added, schema));
    return SetWindows(table, wanted.windows, schema);
  };
  VARVE_ASSIGN_OR_RETURN(Schema altered, schemas_.Load(database, table));
  if (altered == nullptr) return NoSuchTable(database, table);
  SchemaStore::Record record{std::string(database), std::string(table), altered->settings()};
  const int64_t old = record.settings.retention;
  // What queries have been leaving out as expired must not come back.
  if (old > 0 && retention && (*retention == 0 || *retention > old)) {
    VARVE_RETURN_IF_ERROR(Annotate(Settle({&record, 1}), "the retention is unchanged"));
  }
  VARVE_ASSIGN_OR_RETURN(altered, schemas_.Update(database, table, change));
  record.settings = altered->settings();
  if (!record.settings.settled()) {
    VARVE_RETURN_IF_ERROR(Annotate(
        Settle({&record, 1}), "the retention has been set, but has not reached every shard yet"));
  }
  return altered;
}

absl::StatusOr<SchemaStore::Record> Tables::BeginDrop(std::string_view database,
                                                      std::string_view table,
                                                      std::span<const uint64_t> ids) {
  VARVE_ASSIGN_OR_RETURN(
      const Schema begun, schemas_.Update(database, table, [&](TableSchema& schema) {
        const TableSettings& settings = schema.settings();
        const bool is_other = settings.state == TableState::kLive && !ids.empty() &&
                              std::ranges::count(ids, Raw(settings.token)) == 0;
        if (settings.state == TableState::kDropped || is_other) return NoSuchTable(database, table);
        schema.settings().state = TableState::kDropping;
        return absl::OkStatus();
      }));
  return SchemaStore::Record{std::string(database), std::string(table), begun->settings()};
}

absl::Status Tables::Drop(std::string_view database, std::string_view table,
                          std::span<const uint64_t> ids) {
  VARVE_RETURN_IF_ERROR(router_.Map().status());
  VARVE_ASSIGN_OR_RETURN(const SchemaStore::Record record, BeginDrop(database, table, ids));
  return Annotate(Settle({&record, 1}), "the table is gone, but not yet from every shard");
}

absl::StatusOr<std::vector<std::string>> Tables::DropDatabase(std::string_view database,
                                                              std::span<const uint64_t> ids) {
  VARVE_RETURN_IF_ERROR(router_.Map().status());
  VARVE_ASSIGN_OR_RETURN(const auto records, schemas_.ListRecords());
  std::vector<SchemaStore::Record> dropping;
  std::vector<std::string> names;
  for (const SchemaStore::Record& record : records) {
    if (record.database != database) continue;
    auto begun = BeginDrop(database, record.table, ids);
    if (absl::IsNotFound(begun.status())) continue;
    VARVE_ASSIGN_OR_RETURN(dropping.emplace_back(), std::move(begun));
    names.push_back(record.table);
  }
  if (names.empty()) {
    return absl::NotFoundError(fmt::format(
        "there is no database {}; `varve databases` shows those that there are", Quoted(database)));
  }
  VARVE_RETURN_IF_ERROR(
      Annotate(Settle(dropping), "the tables are gone, but not yet from every shard"));
  return names;
}

absl::Status Tables::Delete(Deletion deletion, RequestId request) {
  const auto schema = Find(deletion.database, deletion.table);
  const auto map = schema.ok() ? router_.Map() : schema.status();
  if (!map.ok()) return NotWritten(map.status());
  if (deletion.range.empty()) return absl::OkStatus();

  const uint32_t shards = (*map)->cluster.shards;
  deletion.devices.SortIds();
  std::map<ShardId, std::vector<std::string>> ids;
  for (uint32_t i = 0; deletion.devices.ids.empty() && i < shards; ++i) ids[ShardId{i}];
  for (std::string& id : deletion.devices.ids) ids[ShardOf(id, shards)].push_back(std::move(id));
  std::vector<EncodedWrite> parts;
  for (auto& [shard, own] : ids) {
    deletion.devices.ids = std::move(own);
    parts.push_back({shard, EncodeDeletions({&deletion, 1})});
  }
  return router_.Write(parts, request.empty() ? FreshRequestId() : request, {},
                       RecordKind::kDelete);
}

absl::Status Tables::Settle(std::span<const SchemaStore::Record> tables) {
  VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map map, router_.Map());
  std::vector<Deletion> deletions;
  std::vector<Token> tokens;
  for (const SchemaStore::Record& record : tables) {
    tokens.push_back(deletions.emplace_back(SettlingOf(record, clock_.WallTime())).token);
  }
  std::vector<EncodedWrite> parts(map->cluster.shards, {{}, EncodeDeletions(deletions)});
  for (uint32_t i = 0; i < parts.size(); ++i) parts[i].shard = ShardId{i};
  VARVE_RETURN_IF_ERROR(router_.Write(parts, FreshRequestId(), tokens, RecordKind::kDelete));

  for (const SchemaStore::Record& record : tables) {
    if (record.settings.settled()) continue;
    const auto note = [&](TableSchema& schema) {
      NoteSettled(record.settings, schema);
      return absl::OkStatus();
    };
    VARVE_RETURN_IF_ERROR(schemas_.Update(record.database, record.table, note).status());
  }
  return absl::OkStatus();
}

}  // namespace varve

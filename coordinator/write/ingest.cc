#include "coordinator/write/ingest.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/records/write_outcome.h"
#include "coordinator/routing/write_progress.h"
#include "coordinator/write/refusals.h"
#include "coordinator/write/tables.h"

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

// Converts the columns of the fields that the schema has.
absl::Status Convert(const SchemaStore::Schema& schema, TableBatch& table) {
  for (Column& column : table.batch.columns) {
    if (column.empty()) continue;
    Field& field = table.batch.fields[column.field];
    const std::optional<FieldType> wanted = schema ? schema->TypeOf(field.name) : std::nullopt;
    if (!wanted || *wanted == column.type) continue;
    for (size_t i = 0; i < column.size(); ++i) {
      const std::optional<Word> converted = ConvertExactly(column.words[i], column.type, *wanted);
      if (!converted) return Refuse(table, column, i, *wanted);
      column.words[i] = *converted;
    }
    field.type = column.type = *wanted;
  }
  return absl::OkStatus();
}

// Whether the schema has every field that has values, with the same type.
bool SuitsSchema(const Batch& batch, const SchemaStore::Schema& schema) {
  return std::ranges::all_of(batch.columns, [&](const Column& column) {
    return column.empty() ||
           (schema != nullptr && schema->TypeOf(batch.fields[column.field].name) == column.type);
  });
}

// The times that the table's retention has passed, if the batch has any of them.
std::optional<TimeRange> ExpiredTimesIn(const Batch& batch, const SchemaStore::Schema& schema,
                                        int64_t now) {
  if (schema == nullptr || batch.empty()) return std::nullopt;
  const TimeRange expired = ExpiredTimes(schema->settings().retention, now);
  if (expired.empty() || std::ranges::min(batch.times) > expired.max) return std::nullopt;
  return expired;
}

// What a shard is to remember the write by. A retry may find room where the first attempt did not,
// and must not be taken for a repeat then.
RequestId IdOfAdmitted(RequestId request, std::span<const WriteReport> reports) {
  for (const WriteReport& report : reports) {
    for (const RefusedRows& refusal : report.refusals) {
      request = IdOfRemainder(request, {reinterpret_cast<const char*>(refusal.rows.data()),
                                        std::span(refusal.rows).size_bytes()});
    }
  }
  return request;
}

LineReport ReportOnLines(ParsedLines parsed, std::span<const WriteReport> tables) {
  LineReport report{parsed.good_lines, parsed.bad_lines, std::move(parsed.errors)};
  for (size_t i = 0; i < tables.size(); ++i) {
    for (const RefusedRows& refusal : tables[i].refusals) {
      const size_t lines = refusal.rows.size();
      report.good_lines -= lines;
      report.bad_lines += lines;
      if (refusal.reason == RefusalReason::kExpired) report.expired_lines += lines;
      for (const uint32_t row : std::span(refusal.rows).first(std::min(lines, kMaxLineErrors))) {
        report.errors.push_back({parsed.lines[i][row], refusal.cause});
      }
    }
  }
  std::ranges::sort(report.errors, {}, &LineError::line);
  report.errors.resize(std::min(report.errors.size(), kMaxLineErrors));
  return report;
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
      points_(metrics.AddCounter("varve_points_written_total", "Points in acknowledged writes.")) {
  constexpr std::array kReasons = {"invalid", "expired", "max_tables", "max_fields", "max_devices"};
  for (size_t i = 0; i < kReasons.size(); ++i) {
    refused_points_.at(i) =
        metrics.AddCounter("varve_points_refused_total", "Points that were refused for good.",
                           {{"reason", kReasons[i]}});
  }
}

absl::StatusOr<WriteReport> Ingest::WriteAndReport(std::string_view database, TableBatch batch,
                                                   RequestId request, RefusalUnit unit) {
  const auto map = router_.Map();
  if (!map.ok()) return NotWritten(map.status());
  WriteReport report = StartReport(batch.batch);
  const auto schema = Conform(database, batch, unit, report);
  if (!schema.ok()) return NotWritten(schema.status());
  const SchemasUsed used = {{batch.table, *schema}};
  std::vector<TableBatch> tables;
  tables.push_back(std::move(batch));
  VARVE_RETURN_IF_ERROR(Send(**map, database, std::move(tables), used, request, {&report, 1}));
  return report;
}

absl::Status Ingest::Write(std::string_view database, TableBatch batch, RequestId request,
                           uint64_t* expired_points) {
  VARVE_ASSIGN_OR_RETURN(const WriteReport report,
                         WriteAndReport(database, std::move(batch), request));
  if (expired_points != nullptr) *expired_points += report.ExpiredPoints();
  return report.ToStatus();
}

void Ingest::CountRefused(RefusalReason reason, uint64_t points) const {
  if (points > 0) refused_points_.at(Raw(reason)).Add(static_cast<double>(points));
}

// Writers that race may each take the last places, so the limit can be passed by a little.
absl::Status Ingest::CheckRoomFor(size_t new_tables) const {
  if (new_tables == 0) return absl::OkStatus();
  const size_t tables = schemas_.CountCached() + new_tables;
  if (tables <= max_tables_) return absl::OkStatus();
  return OverLimit("the number of tables with this write", tables, max_tables_, "--max-tables");
}

absl::StatusOr<Ingest::Schema> Ingest::Refresh(std::string_view database, const TableBatch& table,
                                               Schema known) {
  if (!SuitsSchema(table.batch, known)) return schemas_.Load(database, table.table);
  if (!ExpiredTimesIn(table.batch, known, clock_.WallTime())) return known;
  // The retention may have been made longer through another coordinator.
  return schemas_.LoadOrCached(database, table.table);
}

absl::StatusOr<Ingest::Schema> Ingest::Admit(std::string_view database, TableBatch& table,
                                             Schema schema, RefusalUnit unit, WriteReport& report) {
  Batch& batch = table.batch;
  if (const absl::Status room = CheckRoomFor(schema == nullptr ? 1 : 0); !room.ok()) {
    RefuseRows(
        batch, std::vector<uint8_t>(batch.size(), 1),
        {RefusalReason::kMaxTables, std::string(MessageOf(room)), "table " + Quoted(table.table)},
        report);
  }
  return DeclareNewFields(schemas_, limits_, database, table, std::move(schema), unit, report);
}

absl::StatusOr<Ingest::Schema> Ingest::Conform(std::string_view database, TableBatch& batch,
                                               RefusalUnit unit, WriteReport& report) {
  Schema schema = schemas_.Cached(database, batch.table);
  VARVE_RETURN_IF_ERROR(Convert(schema, batch));
  // Checked against the stored schema first, so that a refused write declares nothing.
  VARVE_ASSIGN_OR_RETURN(const Schema stored, Refresh(database, batch, schema));
  if (stored != schema) VARVE_RETURN_IF_ERROR(Convert(stored, batch));
  VARVE_ASSIGN_OR_RETURN(schema, Admit(database, batch, stored, unit, report));
  if (schema == stored) return schema;
  VARVE_RETURN_IF_ERROR(Convert(schema, batch));
  if (SuitsSchema(batch.batch, schema)) return schema;
  return DroppedMeanwhile();
}

absl::StatusOr<LineReport> Ingest::WriteLines(std::string_view database, std::string_view text,
                                              int64_t precision, bool accept_partial) {
  return WriteLinesFrom(database, text,
                        {.precision = precision,
                         .now = clock_.WallTime(),
                         .limits = limits_,
                         .doubled_backslashes = text.starts_with(kExportMark)},
                        accept_partial);
}

absl::StatusOr<LineReport> Ingest::WriteLinesFrom(std::string_view database, std::string_view text,
                                                  LineOptions options, bool accept_partial) {
  const auto map = router_.Map();
  if (!map.ok()) return NotWritten(map.status());
  SchemasUsed used;
  options.schema_of = [&](std::string_view table) {
    const auto [entry, is_new] = used.try_emplace(std::string(table));
    if (is_new) entry->second = schemas_.Cached(database, table);
    return entry->second;
  };
  while (true) {
    ParsedLines parsed = ParseLineProtocol(text, options);
    std::vector<WriteReport> reports;
    const absl::StatusOr<bool> settled =
        AdmitParsed(database, parsed, accept_partial, used, reports);
    if (absl::IsResourceExhausted(settled.status()) && used.size() > 1 && accept_partial) {
      // The schemas of these tables may never fit in memory together, so a retry would not help.
      used.clear();
      parsed = {};
      const size_t half = CompleteLinesLength(text.substr(0, text.size() / 2));
      if (half > 0) return WriteLinesInTwo(database, text, half, options);
    }
    if (!settled.ok()) return NotWritten(settled.status());
    // Each further pass knows of more fields than the one before, so this ends.
    if (!*settled) continue;
    if (!accept_partial && parsed.bad_lines > 0) {
      CountRefused(RefusalReason::kInvalid, parsed.bad_lines);
      return LineReport{0, parsed.bad_lines, std::move(parsed.errors)};
    }
    VARVE_RETURN_IF_ERROR(
        Send(**map, database, std::exchange(parsed.tables, {}), used, {}, reports));
    // The parser stops at a line's first fault, so such a line counts as one point.
    CountRefused(RefusalReason::kMaxFields, parsed.lines_past_max_fields);
    CountRefused(RefusalReason::kInvalid, parsed.bad_lines - parsed.lines_past_max_fields);
    return ReportOnLines(std::move(parsed), reports);
  }
}

absl::StatusOr<LineReport> Ingest::WriteLinesInTwo(std::string_view database, std::string_view text,
                                                   size_t first_bytes, LineOptions options) {
  const std::string_view first = text.substr(0, first_bytes);
  VARVE_ASSIGN_OR_RETURN(LineReport report,
                         WriteLinesFrom(database, first, options, /*accept_partial=*/true));
  options.first_line += std::ranges::count(first, '\n');
  absl::StatusOr<LineReport> rest =
      WriteLinesFrom(database, text.substr(first_bytes), options, /*accept_partial=*/true);
  if (!rest.ok()) {
    const bool partly = OutcomeOf(rest.status()) == WriteOutcome::kNotWritten;
    return partly ? WithOutcome(rest.status(), WriteOutcome::kPartlyWritten) : rest.status();
  }
  report.good_lines += rest->good_lines;
  report.bad_lines += rest->bad_lines;
  report.expired_lines += rest->expired_lines;
  std::ranges::move(rest->errors, std::back_inserter(report.errors));
  report.errors.resize(std::min(report.errors.size(), kMaxLineErrors));
  return report;
}

absl::StatusOr<bool> Ingest::AdmitParsed(std::string_view database, ParsedLines& parsed,
                                         bool accept_partial, SchemasUsed& used,
                                         std::vector<WriteReport>& reports) {
  const auto version = [](const Schema& schema) {
    return schema == nullptr ? std::pair(Token{}, size_t{0})
                             : std::pair(schema->settings().token, schema->fields().size());
  };
  // Which lines are good depends on the stored types, so nothing is declared if the lines were
  // parsed with fewer fields than are stored.
  bool settled = true;
  for (const TableBatch& table : parsed.tables) {
    Schema& schema = used.at(table.table);
    const auto parsed_with = version(schema);
    VARVE_ASSIGN_OR_RETURN(schema, Refresh(database, table, schema));
    settled = settled && (version(schema) == parsed_with ||
                          (parsed.bad_lines == 0 && SuitsSchema(table.batch, schema)));
  }
  if (!accept_partial && parsed.bad_lines > 0) return settled;
  for (size_t i = 0; settled && i < parsed.tables.size(); ++i) {
    TableBatch& table = parsed.tables[i];
    Schema& schema = used.at(table.table);
    WriteReport& report = reports.emplace_back(WriteReport{.points = table.batch.Points()});
    VARVE_ASSIGN_OR_RETURN(const Schema declared,
                           Admit(database, table, schema, RefusalUnit::kRow, report));
    settled = std::exchange(schema, declared) == declared || SuitsSchema(table.batch, declared);
  }
  return settled;
}

absl::Status Ingest::Send(const ShardMap& map, std::string_view database,
                          std::vector<TableBatch> tables, const SchemasUsed& used,
                          RequestId request, std::span<WriteReport> reports) {
  request = request.empty() ? RequestId{id_prefix_, ++ids_given_} : IdOfAdmitted(request, reports);
  const std::vector<EncodedWrite> writes = EncodeByShard(database, tables, map.cluster.shards);
  std::vector<Token> tokens;
  // Expired rows are counted, but are sent like the others and go with the next cut-off. If they
  // were left out, one coordinator with a wrong clock or an old retention would lose good points.
  std::vector<std::vector<uint32_t>> expired_points;
  for (auto& [table, batch] : tables) {
    const Schema& schema = used.at(table);
    if (schema != nullptr) tokens.push_back(schema->settings().token);
    const std::optional<TimeRange> expired = ExpiredTimesIn(batch, schema, clock_.WallTime());
    expired_points.push_back(expired ? PointsByRow(batch, *expired) : std::vector<uint32_t>());
    // Only what names the rows of a refused device is kept while the nodes work.
    batch = {.devices = std::move(batch.devices), .device_of_row = std::move(batch.device_of_row)};
  }
  RefusedDevices refused;
  const absl::Status written = router_.Write(writes, request, tokens, RecordKind::kWrite,
                                             std::bind_front(&RefusedDevices::TakeOutOf, &refused));
  if (absl::IsAborted(written)) {
    for (const auto& [table, schema] : used) schemas_.Load(database, table).IgnoreError();
    return WithOutcome(DroppedMeanwhile(), OutcomeOf(written));
  }
  VARVE_RETURN_IF_ERROR(written);
  uint64_t points = 0;
  for (size_t i = 0; i < tables.size(); ++i) {
    refused.Report(tables[i], reports[i]);
    ReportExpired(tables[i], std::move(expired_points[i]), reports[i]);
    for (const RefusedRows& each : reports[i].refusals) CountRefused(each.reason, each.points);
    points += reports[i].StoredPoints();
  }
  points_.Add(static_cast<double>(points));
  points_written_ += points;
  return absl::OkStatus();
}

}  // namespace varve

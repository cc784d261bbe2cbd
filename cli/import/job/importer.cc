#include "cli/import/job/importer.h"

#include <algorithm>
#include "absl/time/time.h"
#include "cli/base/output.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

std::string_view Consequence(WriteOutcome outcome) {
  switch (outcome) {
    case WriteOutcome::kNotWritten:
      return "the rest were not written";
    case WriteOutcome::kPartlyWritten:
      return "the next batch was partly written";
    case WriteOutcome::kUnknown:
      break;
  }
  return "the next batch may have been written";
}

}  // namespace

absl::StatusOr<TableSchema> ImportJob::SchemaOf(std::string_view table, size_t* existing) {
  const absl::StatusOr<client::Table> found =
      has_server ? client.GetTable(table) : absl::NotFoundError("");
  TableSchema schema;
  if (found.ok()) {
    for (const Field& field : found->fields) schema.Add(field);
  } else if (options.dry_run && client::IsUnreachable(found.status())) {
    has_server = false;
    progress.Warn(fmt::format("{}, so all fields are taken to be new", MessageOf(found.status())));
  } else if (!absl::IsNotFound(found.status())) {
    abandoned = true;
    return found.status();
  }
  if (existing != nullptr) *existing = schema.fields().size();
  for (const Field& wanted : options.types) {
    schema.Add(wanted);
    const FieldType type = schema.TypeOf(wanted.name).value_or(wanted.type);
    if (type == wanted.type) continue;
    abandoned = true;
    return absl::FailedPreconditionError(
        fmt::format("--type: field {} of table {} is already {}, and cannot become {}",
                    Quoted(wanted.name), Quoted(table), TypeName(type), TypeName(wanted.type)));
  }
  return schema;
}

absl::Status ImportJob::Store(const TableBatch& rows, WriteReport& report,
                              const Progress::PlaceOfRow& place_of) {
  if (!options.dry_run) {
    VARVE_ASSIGN_OR_RETURN(report, client.WriteAndReport(rows.table, rows.batch));
  }
  for (const RefusedRows& refusal : report.refusals) {
    if (refusal.rows.empty() || std::ranges::max(refusal.rows) >= rows.batch.size()) {
      return absl::InternalError("the server refused a row that it was not sent");
    }
    progress.Refused(refusal, place_of);
  }
  if (repeats) repeats->Add(rows, report.refusals, client.options().database);
  return absl::OkStatus();
}

client::ReportingSender ImportJob::Sender(std::string source) {
  return [this, source = std::move(source)](const TableBatch& rows, WriteReport& report) {
    const Batch& batch = rows.batch;
    return Store(rows, report, [&](uint32_t row) {
      return fmt::format(
          "{}: device {}, time {}", source, Quoted(batch.devices.id(batch.device_of_row[row])),
          absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ", absl::FromUnixNanos(batch.times[row]),
                           absl::UTCTimeZone()));
    });
  };
}

void ImportJob::FoundField(const Field& field, std::string_view remark) {
  progress.Found("field", fmt::format("{} {}{}", Quoted(field.name), TypeName(field.type), remark));
}

absl::Status ImportJob::EndWrites(std::string_view name, const client::WriteTotals& written,
                                  const absl::Status& status, size_t files) {
  progress.Stored(written, files);
  if (status.ok()) return status;
  abandoned = true;
  return Annotate(status,
                  fmt::format("{}: stopped with {} stored ({})", name, Counted(written.rows, "row"),
                              Consequence(OutcomeOf(status))));
}

}  // namespace varve::cli

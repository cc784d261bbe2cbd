#include "cli/import/importer.h"

#include "cli/output.h"
#include "common/status.h"
#include "common/text.h"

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

client::BatchSender ImportJob::Sender() {
  return [this](const TableBatch& rows) {
    if (!options.dry_run) VARVE_RETURN_IF_ERROR(client.Write(rows.table, rows.batch));
    repeats.Add(rows);
    return absl::OkStatus();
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

#include "cli/import/importer.h"

#include "absl/strings/ascii.h"
#include "common/line_protocol/parser.h"
#include "common/status.h"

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

// The first line that is neither blank nor a comment.
std::string_view FirstLine(std::string_view text) {
  while (!text.empty()) {
    text = FromAbsl(absl::StripLeadingAsciiWhitespace(ToAbsl(text)));
    const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    if (!line.starts_with('#')) return line;
    text.remove_prefix(line.size());
  }
  return text;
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

TextFormat DetectFormat(std::string_view head) {
  const std::string_view first = FirstLine(head);
  const ParsedLines parsed = ParseLineProtocol(head, {});
  if (first.empty() || parsed.good_lines > parsed.bad_lines) return TextFormat::kLineProtocol;
  // Mostly bad lines are still line protocol if the first is no header but starts like "m f=".
  size_t space = first.find(' ');
  while (space != std::string_view::npos && first[space - 1] == '\\') {
    space = first.find(' ', space + 1);
  }
  const size_t after_key = first.find_first_of("=,;\t ([", space + 1);
  const bool has_field = space != std::string_view::npos && after_key != std::string_view::npos &&
                         first[after_key] == '=';
  const bool could_be_header = first.find_first_of(",;\t") != std::string_view::npos;
  return has_field || (parsed.good_lines > 0 && !could_be_header) ? TextFormat::kLineProtocol
                                                                  : TextFormat::kCsv;
}

}  // namespace varve::cli

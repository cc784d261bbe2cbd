#include <algorithm>
#include <map>

#include "cli/import/importer.h"
#include "common/line_protocol/parser.h"
#include "common/status.h"

namespace varve::cli {
namespace {

constexpr size_t kPieceBytes = size_t{2} << 20;
constexpr size_t kMaxLineBytes = size_t{16} << 20;

class LineImporter {
 public:
  LineImporter(ImportJob& job, Input& input) : job_(job), input_(input), queue_(job.client) {
    options_.precision = job.options.time_unit.value_or(TimeUnit()).nanoseconds;
    options_.schema_of = [this](std::string_view table) { return SchemaOf(table); };
  }

  absl::Status Run() {
    input_.WillNotRewind();
    VARVE_RETURN_IF_ERROR(CheckLineEnds());
    const absl::Status read = SendPieces();
    const absl::Status flushed = queue_.Flush();
    VARVE_RETURN_IF_ERROR(job_.EndWrites(input_, queue_.written(), flushed));
    return read;
  }

 private:
  // Without this, a file with old Mac line ends and a comment at its top would be one comment.
  absl::Status CheckLineEnds() const {
    const std::string_view head = input_.window();
    const size_t end = head.find_first_of("\r\n\"");
    if (end == std::string_view::npos || head[end] != '\r') return absl::OkStatus();
    const size_t next = head.find_first_not_of('\r', end);
    if (next == std::string_view::npos || head[next] == '\n') return absl::OkStatus();
    return absl::InvalidArgumentError(fmt::format(
        "{}:1: the line ends with CR alone, but line protocol needs LF; convert it with tr or "
        "mac2unix",
        input_.name()));
  }

  absl::Status SendPieces() {
    while (true) {
      VARVE_ASSIGN_OR_RETURN(const std::string_view piece, NextPiece());
      if (piece.empty()) return absl::OkStatus();
      job_.progress.Update("Importing", input_);
      options_.now = SystemClock().WallTime();
      ParsedLines parsed = ParseLineProtocol(piece, options_);
      VARVE_RETURN_IF_ERROR(schema_status_);
      for (const LineError& error : parsed.errors) {
        job_.progress.BadRow(input_, error.line, error.message);
      }
      job_.progress.MoreBadRows(parsed.bad_lines - parsed.errors.size());
      for (TableBatch& table : parsed.tables) VARVE_RETURN_IF_ERROR(Send(std::move(table)));
      options_.first_line += std::ranges::count(piece, '\n');
      input_.Consume(piece.size());
    }
  }

  // Whole lines, or nothing at the end.
  absl::StatusOr<std::string_view> NextPiece() {
    for (size_t bytes = kPieceBytes; bytes <= kMaxLineBytes; bytes *= 2) {
      VARVE_RETURN_IF_ERROR(input_.Fill(bytes));
      const std::string_view text = input_.window();
      const size_t length = input_.at_end() ? text.size() : CompleteLinesLength(text);
      if (length > 0 || input_.at_end()) return text.substr(0, length);
    }
    return absl::InvalidArgumentError(fmt::format("{}:{}: the line is longer than {}",
                                                  input_.name(), options_.first_line,
                                                  FormatBytes(kMaxLineBytes)));
  }

  std::shared_ptr<TableSchema> SchemaOf(std::string_view table) {
    const auto [entry, is_new] = schemas_.try_emplace(std::string(table));
    if (is_new && schema_status_.ok()) {
      absl::StatusOr<TableSchema> schema = job_.SchemaOf(table);
      schema_status_ = schema.status();
      if (schema.ok()) entry->second = std::make_shared<TableSchema>(*std::move(schema));
    }
    return entry->second;
  }

  absl::Status Send(TableBatch table) {
    // Later pieces must agree with the types that this one is about to fix.
    const std::shared_ptr<TableSchema> schema = SchemaOf(table.table);
    VARVE_RETURN_IF_ERROR(schema_status_);
    for (const Field& field : table.batch.fields) schema->Add(field);
    WarnOfIgnoredFlags(table.table);
    if (!std::exchange(checked_unit_, true)) WarnOfUnit(table.batch.times.front());
    return queue_.Push(std::move(table));
  }

  void WarnOfIgnoredFlags(std::string_view table) {
    const ImportOptions& given = job_.options;
    const bool ignored = (!given.table.empty() && given.table != table) || !given.device.empty() ||
                         !given.tags.empty();
    if (!ignored || std::exchange(warned_of_flags_, true)) return;
    job_.progress.Warn(fmt::format(
        "{}: line protocol names its own tables (such as {}), devices and tags, so --table, "
        "--device and --tag do not apply",
        input_.name(), Quoted(table)));
  }

  void WarnOfUnit(int64_t time) {
    const std::optional<TimeUnit> unit = EvidentUnit(time);
    if (job_.options.time_unit || !unit || unit->nanoseconds == 1) return;
    job_.progress.Warn(fmt::format(
        "{}: times are read as nanoseconds, which puts {} in 1970; if that is wrong, use "
        "--time-unit {}",
        input_.name(), time, unit->name));
  }

  ImportJob& job_;
  Input& input_;
  LineOptions options_;
  std::map<std::string, std::shared_ptr<TableSchema>> schemas_;
  absl::Status schema_status_;
  bool checked_unit_ = false;
  bool warned_of_flags_ = false;
  client::WriteQueue queue_;
};

}  // namespace

absl::Status ImportLineProtocol(ImportJob& job, Input& input) {
  return LineImporter(job, input).Run();
}

}  // namespace varve::cli

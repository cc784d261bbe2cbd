#include <algorithm>
#include <deque>
#include <map>
#include <mutex>
#include <set>

#include "cli/import/influx/export_sections.h"
#include "cli/import/job/importer.h"
#include "cli/input/export_header.h"
#include "common/base/status.h"
#include "common/line_protocol/parser.h"

namespace varve::cli {
namespace {

constexpr size_t kPieceBytes = size_t{2} << 20;
constexpr size_t kMaxLineBytes = size_t{16} << 20;

class LineImporter {
 public:
  LineImporter(ImportJob& job, Input& input)
      : job_(job),
        input_(input),
        sections_(job, input),
        queue_(
            [this](const TableBatch& rows, WriteReport& report) { return Store(rows, report); }) {
    options_.schema_of = [this](std::string_view table) { return SchemaOf(table); };
  }

  absl::Status Run() {
    input_.WillNotRewind();
    VARVE_RETURN_IF_ERROR(CheckLineEnds());
    VARVE_RETURN_IF_ERROR(ReadHeader());
    const absl::Status read = SendPieces();
    const absl::Status flushed = queue_.Flush();
    job_.client = job_.server;
    VARVE_RETURN_IF_ERROR(job_.EndWrites(input_.name(), queue_.written(), flushed));
    return read;
  }

 private:
  // Without this, a file with old Mac line ends and a comment at its top would be one comment.
  absl::Status CheckLineEnds() const {
    const std::string_view head = input_.window();
    // A text value may hold a CR, but cannot end the input.
    const size_t end =
        head.find_first_of(head.ends_with("\r") && input_.at_end() ? "\r\n" : "\r\n\"");
    if (end == std::string_view::npos || head[end] != '\r') return absl::OkStatus();
    const size_t next = head.find_first_not_of('\r', end);
    if (next == std::string_view::npos || head[next] == '\n') return absl::OkStatus();
    return absl::InvalidArgumentError(fmt::format(
        "{}:1: the line ends with CR alone, but line protocol needs LF; convert it with tr or "
        "mac2unix",
        input_.name()));
  }

  absl::Status ReadHeader() {
    VARVE_RETURN_IF_ERROR(input_.Fill(kPieceBytes));
    absl::StatusOr<std::optional<ExportHeader>> header = ExportHeader::Parse(input_.window());
    VARVE_RETURN_IF_ERROR(Annotate(header.status(), input_.name()));
    header_ = *std::move(header);
    const TimeUnit unit = header_ ? header_->unit : job_.options.time_unit.value_or(TimeUnit{"ns"});
    if (job_.options.time_unit && job_.options.time_unit != unit) {
      job_.progress.Warn(
          fmt::format("{} says that its times are in {}, so --time-unit does not apply",
                      input_.name(), unit.name));
    }
    options_.precision = unit.nanoseconds;
    options_.doubled_backslashes = header_.has_value();
    job_.progress.Found("", input_.name());
    job_.progress.Found("format", header_ ? "line protocol, exported by Varve" : "line protocol");
    job_.progress.Found("encoding", input_.Description());
    job_.progress.Found("time", fmt::format("{} since 1970", unit.name));
    return absl::OkStatus();
  }

  // An export is of one table, which --table can therefore rename.
  std::string_view TargetOf(std::string_view table) const {
    return header_ && !job_.options.table.empty() ? job_.options.table : table;
  }

  void RestoreDeviceIds(DeviceList& devices) const {
    if (!header_) return;
    DeviceList restored;
    for (size_t i = 0; i < devices.size(); ++i) {
      std::vector<Tag> tags = DecodeTags(devices.tags(i));
      const std::optional<std::string> id = FindTag(devices.tags(i), header_->device_tag);
      std::erase_if(tags, [&](const Tag& tag) { return tag.key == header_->device_tag; });
      restored.Add(id ? *id : devices.id(i), EncodeTags(std::move(tags)));
    }
    devices = std::move(restored);
  }

  absl::Status SendPieces() {
    for (bool in_a_line = false;;) {
      VARVE_ASSIGN_OR_RETURN(const std::string_view piece, NextPiece());
      if (piece.empty()) return sections_.Finish(in_a_line);
      in_a_line = !piece.ends_with('\n');
      job_.progress.Update("Importing", input_);
      VARVE_RETURN_IF_ERROR(SendSections(piece));
    }
  }

  absl::Status SendSections(std::string_view piece) {
    while (!piece.empty()) {
      std::string_view part = piece.substr(0, sections_.PointsLength(piece));
      if (part.empty()) {
        part = piece.substr(0, std::min(piece.find('\n'), piece.size() - 1) + 1);
        VARVE_RETURN_IF_ERROR(sections_.Read(part, options_.first_line));
        Pass(part);
      } else {
        VARVE_RETURN_IF_ERROR(SendToSection(part));
      }
      piece.remove_prefix(part.size());
    }
    return absl::OkStatus();
  }

  absl::Status SendToSection(std::string_view lines) {
    if (sections_.has_moved()) {
      VARVE_RETURN_IF_ERROR(queue_.Flush());
      VARVE_RETURN_IF_ERROR(sections_.Move());
      schemas_.clear();
      reported_.clear();
    }
    if (!sections_.leaves_out()) return SendLines(lines);
    Pass(lines);
    return absl::OkStatus();
  }

  // Moves on past lines that have been dealt with.
  void Pass(std::string_view lines) {
    options_.first_line += std::ranges::count(lines, '\n');
    input_.Consume(lines.size());
  }

  absl::Status SendLines(std::string_view piece) {
    while (!piece.empty()) {
      const std::string_view lines = LinesOfOneMoment(piece);
      ParsedLines parsed = ParseLineProtocol(lines, options_);
      VARVE_RETURN_IF_ERROR(schema_status_);
      if (!by_arrival_ && input_.ArrivalOf(0) && HasPresentTime(parsed)) {
        by_arrival_ = true;
        continue;
      }
      for (const LineError& error : parsed.errors) {
        job_.progress.BadRow(input_, error.line, error.message);
      }
      job_.progress.MoreBadRows(parsed.bad_lines - parsed.errors.size());
      for (size_t i = 0; i < parsed.tables.size(); ++i) {
        VARVE_RETURN_IF_ERROR(Send(std::move(parsed.tables[i]), std::move(parsed.lines[i])));
      }
      Pass(lines);
      piece.remove_prefix(lines.size());
    }
    return absl::OkStatus();
  }

  // Sets the time for lines that have none, and returns the start of `piece` that it holds for.
  std::string_view LinesOfOneMoment(std::string_view piece) {
    const std::optional<Input::Arrival> arrival =
        by_arrival_ ? input_.ArrivalOf(std::min(piece.find('\n'), piece.size() - 1)) : std::nullopt;
    options_.now = arrival ? arrival->time : SystemClock().WallTime();
    const size_t length = arrival ? CompleteLinesLength(piece.substr(0, arrival->bytes)) : 0;
    return length > 0 ? piece.substr(0, length) : piece;
  }

  bool HasPresentTime(const ParsedLines& parsed) const {
    const int64_t present = options_.now - options_.now % options_.precision;
    return std::ranges::any_of(parsed.tables, [&](const TableBatch& table) {
      return std::ranges::count(table.batch.times, present) > 0;
    });
  }

  // Whole lines, or nothing at the end.
  absl::StatusOr<std::string_view> NextPiece() {
    for (size_t bytes = kPieceBytes; bytes <= kMaxLineBytes;) {
      VARVE_RETURN_IF_ERROR(input_.Fill(bytes));
      if (!input_.paused()) bytes *= 2;
      input_.Resume();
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
      absl::StatusOr<TableSchema> schema = job_.SchemaOf(TargetOf(table));
      schema_status_ = schema.status();
      if (!schema.ok()) return nullptr;
      entry->second = std::make_shared<TableSchema>(*std::move(schema));
      if (header_) {
        for (const Field& field : header_->types) entry->second->Add(field);
      }
    }
    return entry->second;
  }

  absl::Status Send(TableBatch table, std::vector<uint64_t> lines) {
    // Later pieces must agree with the types that this one is about to fix.
    const std::shared_ptr<TableSchema> schema = SchemaOf(table.table);
    VARVE_RETURN_IF_ERROR(schema_status_);
    for (const Field& field : table.batch.fields) schema->Add(field);
    table.table = std::string(TargetOf(table.table));
    RestoreDeviceIds(table.batch.devices);
    if (job_.options.dry_run) ReportFields(table);
    WarnOfIgnoredFlags(table.table);
    if (!std::exchange(checked_unit_, true)) WarnOfUnit(table.batch.times.front());
    {
      const std::lock_guard lock(mutex_);
      queued_lines_.push_back(std::move(lines));
    }
    return queue_.Push(std::move(table));
  }

  // Runs on the queue's thread.
  absl::Status Store(const TableBatch& rows, WriteReport& report) {
    std::unique_lock lock(mutex_);
    const std::vector<uint64_t> lines = std::move(queued_lines_.front());
    queued_lines_.pop_front();
    lock.unlock();
    return job_.Store(rows, report, [&](uint32_t row) {
      return fmt::format("{}:{}", input_.name(), lines[row]);
    });
  }

  void ReportFields(const TableBatch& table) {
    for (const Field& field : table.batch.fields) {
      if (reported_.emplace(table.table, field.name).second) {
        job_.FoundField(field, " in table " + Quoted(table.table));
      }
    }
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
    if (job_.options.time_unit || header_ || !unit || unit->nanoseconds == 1) return;
    job_.progress.Warn(fmt::format(
        "{}: times are read as nanoseconds, which puts {} in 1970; if that is wrong, use "
        "--time-unit {}",
        input_.name(), time, unit->name));
  }

  ImportJob& job_;
  Input& input_;
  ExportSections sections_;
  LineOptions options_;
  std::optional<ExportHeader> header_;
  // Tables and fields that a dry run has shown.
  std::set<std::pair<std::string, std::string>> reported_;
  std::map<std::string, std::shared_ptr<TableSchema>> schemas_;
  absl::Status schema_status_;
  bool checked_unit_ = false;
  // Set once a pipe has given a line without a time. Each line then gets the time at which it was
  // read, or else a sensor's readings would overwrite each other within a batch.
  bool by_arrival_ = false;
  bool warned_of_flags_ = false;
  std::mutex mutex_;
  // For each batch in the queue, the line of each of its rows.
  std::deque<std::vector<uint64_t>> queued_lines_;
  client::WriteQueue queue_;
};

}  // namespace

absl::Status ImportLineProtocol(ImportJob& job, Input& input) {
  return LineImporter(job, input).Run();
}

}  // namespace varve::cli

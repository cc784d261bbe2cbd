// varve import

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "cli/arguments/client_command.h"
#include "cli/base/output.h"
#include "cli/base/stop_signal.h"
#include "cli/import/formats/text_format.h"
#include "cli/import/influx/server_importer.h"
#include "cli/import/job/importer.h"
#include "common/base/status.h"
#include "storage/inspection/file_kind.h"

namespace varve::cli {
namespace {

// What the format and the delimiter are told from.
constexpr size_t kSniffedBytes = size_t{64} << 10;

// The file's name without its extension and .gz. Standard input and a shell's <(...) have none.
std::string DeviceFromPath(const std::string& path) {
  if (path == "-" || path == "/dev/stdin" || path.starts_with("/dev/fd/") ||
      path.starts_with("/proc/self/fd/")) {
    return "";
  }
  const std::filesystem::path name(path);
  return (name.extension() == ".gz" ? name.stem() : name).stem();
}

absl::Status AddType(std::string_view text, std::vector<Field>& types) {
  const size_t equals = text.rfind('=');
  const std::optional<FieldType> type = ParseTypeName(text.substr(equals + 1));
  if (equals == 0 || equals == std::string_view::npos || !type) {
    return absl::InvalidArgumentError(fmt::format(
        "{} is not FIELD=TYPE, where TYPE is boolean, int32, int64, float, double or text",
        Quoted(text)));
  }
  const std::string name(text.substr(0, equals));
  if (std::ranges::count(types, name, &Field::name) > 0) {
    return absl::InvalidArgumentError(fmt::format("field {} is given twice", Quoted(name)));
  }
  types.push_back({name, *type});
  return absl::OkStatus();
}

class ImportCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positionals("FILE", paths_,
                      "Files in any format, an IoTDB data directory, - for standard input, or "
                      "influxdb://[USER@]HOST:PORT[/DATABASE] to copy a server");
    flags.String("table", options_.table, "The table, for a file that names none")
        .ValueName("NAME");
    flags.String("device", options_.device, "Their device (default the file's name)")
        .ValueName("ID");
    flags.String("device-column", options_.device_column, "The column of device IDs")
        .ValueName("NAME");
    DeclareTags(flags, "tag", options_.tags, "A tag for the devices; repeat for more");
    flags.Repeated("tag-column", options_.tag_columns, "A column that holds a tag; repeat for more")
        .ValueName("NAME");
    DeclareTimeFlags(flags);
    const auto add_type = [this](std::string_view text) { return AddType(text, options_.types); };
    flags
        .Custom("type", add_type, "boolean, int32, int64, float, double or text",
                Flag::Kind::kRepeated)
        .ValueName("FIELD=TYPE");
    flags.Repeated("null", options_.nulls, "A cell that means a missing value, like -999");
    flags.Boolean("decimal-comma", decimal_comma_, "Read 1,234 as just over one");
    flags.Boolean("decimal-point", decimal_point_, "Read 1,234 as over a thousand");
    flags.String("delimiter", delimiter_, "What splits a CSV's cells: one character, or tab")
        .ValueName("CHARACTER");
    flags.Integer("header-line", options_.header_line, "The line that names a CSV's columns", 1)
        .ShowDefault("");
    flags.String("encoding", encoding_, "Of text that is not Unicode, like shift_jis")
        .ValueName("NAME");
    flags.Choice("format", format_, {"csv", "lp"}, "Do not tell the format from the content");
    flags.Boolean("dry-run", options_.dry_run, "Show what is detected, and store nothing");
    DeclareServerFlags(flags);
  }

  void DeclareServerFlags(Flags& flags) {
    flags.Boolean("overwrite", options_.overwrite,
                  "Copy an InfluxDB's shards even where the counts agree already");
    flags.String("influx-ca", influx_ca_, "For influxdbs://, trust the CAs in this PEM file")
        .ValueName("FILE");
    flags.Unused("overwrite", IfUnused::kWarn, "has no effect: a file's points always overwrite",
                 [this] { return !copies_server(); });
    flags.Unused("influx-ca", IfUnused::kRefuse, "needs an influxdbs:// URL",
                 [this] { return !InfluxUrl::Parse(paths_[0]).value_or(InfluxUrl()).tls; });
    for (const char* flag :
         {"table", "device", "device-column", "tag", "tag-column", "time-column", "time-unit",
          "time-format", "date-order", "repeated-time", "tz", "null", "decimal-comma",
          "decimal-point", "delimiter", "header-line", "encoding", "format"}) {
      flags.Unused(flag, IfUnused::kRefuse,
                   "is for files, and does not apply to an InfluxDB server",
                   [this] { return copies_server(); });
    }
  }

  bool copies_server() const { return std::ranges::any_of(paths_, InfluxUrl::IsMeant); }

  void DeclareTimeFlags(Flags& flags) {
    flags.String("time-column", options_.time_column, "The column of times").ValueName("NAME");
    flags.Choice("time-unit", time_unit_, TimeUnitNames(), "The unit of times that are numbers");
    const auto set_format = [this](std::string_view text) {
      absl::StatusOr<TimeFormat> format = TimeFormat::Create(text);
      if (!format.ok()) return About(text, format.status());
      options_.time_format = *std::move(format);
      return absl::OkStatus();
    };
    flags.Custom("time-format", set_format, "Of other times, like '%d/%m/%Y %H:%M'")
        .ValueName("FORMAT");
    flags.Choice("date-order", options_.date_order, {"dmy", "mdy"}, "Of dates like 03/04/2024");
    flags.Choice("repeated-time", options_.repeated_time, {"earlier", "later", "in-order"},
                 "Which is meant of a local time that occurred twice");
    const auto set_zone = [this](std::string_view text) {
      const absl::StatusOr<absl::TimeZone> zone = ParseZone(text);
      if (!zone.ok()) return About(text, zone.status());
      options_.zone = *zone;
      return absl::OkStatus();
    };
    flags.Custom("tz", set_zone, "The zone of times that have none")
        .ValueName("ZONE")
        .ShowDefault("UTC");
    flags.Unused("date-order", IfUnused::kRefuse,
                 "cannot be used with --time-format, which gives the order",
                 [this] { return options_.time_format.has_value(); });
    flags.Unused("repeated-time", IfUnused::kRefuse, "needs --tz, as no time of UTC occurs twice",
                 [&flags] { return !flags.Given("tz"); });
  }

  // Reports the flags that are for other formats than that of the file `name`. Among several files,
  // they may be meant for another.
  absl::Status CheckFlagsForOtherFormats(std::string_view name, bool is_text) const {
    const IfUnused action = paths_.size() == 1 ? IfUnused::kRefuse : IfUnused::kWarn;
    const std::string why = fmt::format("does not apply to {}, which is {}", name,
                                        is_text ? "line protocol" : "not text");
    for (const char* flag : {"tag-column", "time-column", "time-format", "date-order",
                             "repeated-time", "null", "decimal-comma", "decimal-point", "delimiter",
                             "header-line", is_text ? "device-column" : "encoding"}) {
      VARVE_RETURN_IF_ERROR(declared().ReportUnused(flag, action, why));
    }
    return declared().ReportUnused("tz", IfUnused::kWarn, why);
  }

  absl::Status CheckFlags() {
    if (decimal_comma_ && decimal_point_) {
      return UsageError("--decimal-comma and --decimal-point cannot be used together");
    }
    if (decimal_comma_ || decimal_point_) options_.decimal_point = decimal_comma_ ? ',' : '.';
    if (delimiter_ == "tab" || delimiter_ == "\\t") delimiter_ = "\t";
    if (delimiter_.size() > 1 || delimiter_.find_first_of("\"\r\n") == 0) {
      return UsageError(fmt::format("--delimiter: {} is not one character that can split cells",
                                    Quoted(delimiter_)));
    }
    if (!delimiter_.empty()) options_.delimiter = delimiter_[0];
    if (!options_.device.empty() && !options_.device_column.empty()) {
      return UsageError("--device and --device-column cannot be used together");
    }
    if (!time_unit_.empty() && options_.time_format) {
      return UsageError("--time-unit and --time-format cannot be used together");
    }
    if (!encoding_.empty() && !Input::IsKnownEncoding(encoding_)) {
      return UsageError(fmt::format("--encoding: {} is unknown; `iconv -l` lists the encodings",
                                    Quoted(encoding_)));
    }
    return absl::OkStatus();
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_RETURN_IF_ERROR(CheckFlags());
    options_.time_unit = FindTimeUnit(time_unit_);
    if (declared().Given("db")) options_.only_database = client.options().database;
    CatchStopSignals();
    Progress progress(paths_.size(), options_.dry_run, copies_server() ? "measurement" : "file");
    ImportJob job{.server = client, .options = options_, .progress = progress};
    absl::Status status = copies_server() ? ImportServer(job) : ImportFiles(job);
    // An InfluxDB nearly always holds expired points, and the comparison of counts explains them.
    if (status.ok() && progress.bad_rows() == 0 && progress.expired_rows() > 0 &&
        !copies_server()) {
      status = absl::InvalidArgumentError(
          fmt::format("skipped {}", Counted(progress.expired_rows(), "expired row")));
    }
    progress.Finish(!status.ok(), job.repeats ? job.repeats->Count() : 0);
    if (!status.ok()) return status;
    if (progress.bad_rows() == 0) return progress.printed();
    const uint64_t unshown = progress.bad_rows() - progress.shown_bad_rows();
    return absl::InvalidArgumentError(fmt::format(
        "skipped {}{}", Counted(progress.bad_rows(), "bad row"),
        unshown == 0 ? "" : fmt::format(", of which {} are shown", progress.shown_bad_rows())));
  }

  absl::Status ImportServer(ImportJob& job) {
    if (paths_.size() > 1) return UsageError("give an InfluxDB's URL alone, without other sources");
    absl::StatusOr<InfluxUrl> url = InfluxUrl::Parse(paths_[0]);
    if (!url.ok()) return UsageError(MessageOf(url.status()));
    if (!url->database.empty()) {
      if (declared().Given("db") && options_.only_database != url->database) {
        return UsageError("--db and the URL name different databases; a copy keeps their names");
      }
      options_.only_database = url->database;
    }
    // InfluxDB's own shell reads these two. No other thread runs yet.
    for (const auto& [value, variable] :
         {std::pair(&url->user, "INFLUX_USERNAME"), std::pair(&url->password, "INFLUX_PASSWORD")}) {
      const char* const set = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe)
      if (value->empty() && set != nullptr) *value = set;
    }
    job.repeats.reset();
    InfluxClient influx(*url, influx_ca_);
    return ImportInfluxServer(job, influx);
  }

  // Carries on past a file that cannot be read, but not past a server that cannot be written to.
  absl::Status ImportFiles(ImportJob& job) const {
    size_t failures = 0;
    for (const std::string& path : paths_) {
      job.progress.NextFile();
      absl::Status status = ImportFile(job, path);
      if (status.ok()) continue;
      if (!CheckStopSignal().ok()) return status;
      if (job.abandoned || IsUsageError(status) || paths_.size() == 1) return status;
      job.progress.Warn(MessageOf(status));
      ++failures;
    }
    if (failures == 0) return absl::OkStatus();
    return absl::InvalidArgumentError(
        fmt::format("{} of {} files failed", failures, paths_.size()));
  }

  absl::Status ImportFile(ImportJob& job, const std::string& path) const {
    if (const auto entry = PosixFileSystem().Stat(path); entry.ok() && entry->is_directory) {
      VARVE_RETURN_IF_ERROR(CheckFlagsForOtherFormats(path, /*is_text=*/false));
      return ImportDirectory(job,
                             path.substr(0, std::max<size_t>(path.find_last_not_of('/') + 1, 1)));
    }
    const std::string device = options_.device.empty() ? DeviceFromPath(path) : options_.device;
    VARVE_ASSIGN_OR_RETURN(std::unique_ptr<ByteSource> source, ByteSource::Open(path));
    const FileKind kind = format_.empty() ? KindOfFile(source->head(), path) : FileKind::kUnknown;
    const bool is_sidecar = kind == FileKind::kResource || kind == FileKind::kMods ||
                            kind == FileKind::kIndex || kind == FileKind::kSimilarityIndex;
    // A shell's * names them too. They are read with their TsFiles.
    if (is_sidecar && paths_.size() > 1) return absl::OkStatus();
    if (kind != FileKind::kUnknown || (format_.empty() && HoldsPoints(KindByName(path)))) {
      VARVE_RETURN_IF_ERROR(CheckFlagsForOtherFormats(path, /*is_text=*/false));
      VARVE_ASSIGN_OR_RETURN(auto file, source->ToFile());
      return ImportPointFile(job, std::move(file), device);
    }
    // A row's time may then depend on rows far below it.
    if (options_.repeated_time == "in-order" && !source->size()) {
      VARVE_ASSIGN_OR_RETURN(source, source->Spool());
    }
    VARVE_ASSIGN_OR_RETURN(const auto input, Input::Open(std::move(source), encoding_));
    absl::Status imported = ImportText(job, *input, device);
    if (input->guessed_encoding()) {
      job.progress.Warn(input->name() + " is not UTF-8, so it was read as --encoding windows-1252");
    }
    return imported;
  }

  absl::Status ImportText(ImportJob& job, Input& input, std::string_view device) const {
    input.PauseWhenSlow();
    do {
      input.Resume();
      VARVE_RETURN_IF_ERROR(input.Fill(kSniffedBytes));
    } while (input.paused() && !ShowsFormat(input.window()));
    const std::string_view head = input.window();
    if (head.empty()) return absl::InvalidArgumentError(input.name() + " is empty");
    if (const size_t at = head.find('\0'); at < head.find_first_of("\"\r\n")) {
      return absl::InvalidArgumentError(
          fmt::format("{} is in no format that Varve reads, and the zero at offset {} shows that "
                      "it is not text",
                      input.name(), at));
    }
    if (format_.empty() ? DetectFormat(head, options_) == TextFormat::kLineProtocol
                        : format_ == "lp") {
      VARVE_RETURN_IF_ERROR(CheckFlagsForOtherFormats(input.name(), /*is_text=*/true));
      return ImportLineProtocol(job, input);
    }
    return ImportCsv(job, input, device);
  }

  std::vector<std::string> paths_;
  ImportOptions options_;
  std::string time_unit_;
  std::string encoding_;
  std::string format_;
  std::string delimiter_;
  std::string influx_ca_;
  bool decimal_comma_ = false;
  bool decimal_point_ = false;
};

}  // namespace

std::unique_ptr<Command> NewImportCommand() { return std::make_unique<ImportCommand>(); }

}  // namespace varve::cli

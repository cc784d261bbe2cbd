// varve import

#include <algorithm>
#include <filesystem>

#include "cli/client_command.h"
#include "cli/import/importer.h"
#include "common/status.h"

namespace varve::cli {
namespace {

// What the format and the delimiter are told from.
constexpr size_t kSniffedBytes = size_t{64} << 10;

// The file's name without its extension. Standard input and a shell's <(...) have none.
std::string DeviceFromPath(const std::string& path) {
  if (path == "-" || path == "/dev/stdin" || path.starts_with("/dev/fd/") ||
      path.starts_with("/proc/self/fd/")) {
    return "";
  }
  return std::filesystem::path(path).stem();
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
    flags.Positionals("FILE", paths_, "CSV or line protocol; - is standard input");
    flags.String("table", options_.table, "The table for CSV rows").ValueName("NAME");
    flags.String("device", options_.device, "Their device (default the file's name)")
        .ValueName("ID");
    flags.String("device-column", options_.device_column, "The column of device IDs")
        .ValueName("NAME");
    DeclareTags(flags, "tag", options_.tags, "A tag for the devices; repeat for more");
    DeclareTimeFlags(flags);
    const auto add_type = [this](std::string_view text) { return AddType(text, options_.types); };
    flags
        .Custom("type", add_type, "boolean, int32, int64, float, double or text",
                Flag::Kind::kRepeated)
        .ValueName("FIELD=TYPE");
    flags.Repeated("null", options_.nulls, "A cell that means a missing value, like n/a");
    flags.Boolean("decimal-comma", options_.decimal_comma, "Read 12,5 as twelve and a half");
    flags.String("encoding", encoding_, "Of text that is not Unicode, like windows-1252")
        .ValueName("NAME");
    flags.Choice("format", format_, {"csv", "lp"}, "Do not tell the format from the content");
  }

  void DeclareTimeFlags(Flags& flags) {
    flags.String("time-column", options_.time_column, "The column of times").ValueName("NAME");
    flags.Choice("time-unit", time_unit_, TimeUnitNames(), "The unit of times that are numbers");
    flags.String("time-format", options_.time_format, "Of other times, like '%d/%m/%Y %H:%M'")
        .ValueName("FORMAT");
    const auto set_zone = [this](std::string_view text) {
      const absl::StatusOr<absl::TimeZone> zone = ParseZone(text);
      if (!zone.ok()) return About(text, zone.status());
      options_.zone = *zone;
      return absl::OkStatus();
    };
    flags.Custom("tz", set_zone, "The zone of times that have none")
        .ValueName("ZONE")
        .ShowDefault("UTC");
  }

  absl::Status CheckFlags() const {
    if (!options_.device.empty() && !options_.device_column.empty()) {
      return UsageError("--device and --device-column cannot be used together");
    }
    if (!time_unit_.empty() && !options_.time_format.empty()) {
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
    Progress progress(paths_.size());
    ImportJob job{.client = client, .options = options_, .progress = progress};
    absl::Status status = ImportFiles(job);
    progress.Finish(!status.ok());
    if (!status.ok() || progress.bad_rows() == 0) return status;
    const uint64_t unshown = progress.bad_rows() - progress.shown_bad_rows();
    return absl::InvalidArgumentError(fmt::format(
        "skipped {}{}", Counted(progress.bad_rows(), "bad row"),
        unshown == 0 ? "" : fmt::format(", of which {} are shown", progress.shown_bad_rows())));
  }

  // Carries on past a file that cannot be read, but not past a server that cannot be written to.
  absl::Status ImportFiles(ImportJob& job) const {
    size_t failures = 0;
    for (const std::string& path : paths_) {
      job.progress.NextFile();
      absl::Status status = ImportFile(job, path);
      if (status.ok()) continue;
      if (job.abandoned || IsUsageError(status) || paths_.size() == 1) return status;
      job.progress.Warn(MessageOf(status));
      ++failures;
    }
    if (failures == 0) return absl::OkStatus();
    return absl::InvalidArgumentError(
        fmt::format("{} of {} files failed", failures, paths_.size()));
  }

  absl::Status ImportFile(ImportJob& job, const std::string& path) const {
    VARVE_ASSIGN_OR_RETURN(const std::unique_ptr<Input> input, Input::Open(path, encoding_));
    VARVE_RETURN_IF_ERROR(input->Fill(kSniffedBytes));
    const std::string_view head = input->window();
    if (head.empty()) return absl::InvalidArgumentError(input->name() + " is empty");
    if (head.substr(0, head.find_first_of("\"\r\n")).find('\0') != std::string_view::npos) {
      return absl::InvalidArgumentError(input->name() + " is neither CSV nor line protocol");
    }
    if (format_.empty() ? DetectFormat(head) == TextFormat::kLineProtocol : format_ == "lp") {
      return ImportLineProtocol(job, *input);
    }
    return ImportCsv(job, *input, options_.device.empty() ? DeviceFromPath(path) : options_.device);
  }

  std::vector<std::string> paths_;
  ImportOptions options_;
  std::string time_unit_;
  std::string encoding_;
  std::string format_;
};

}  // namespace

std::unique_ptr<Command> NewImportCommand() { return std::make_unique<ImportCommand>(); }

}  // namespace varve::cli

// varve cat

#include "cli/files/commands.h"
#include "cli/files/unpacking_file_system.h"
#include "cli/input/byte_source.h"
#include "cli/output/csv_writer.h"
#include "common/base/status.h"
#include "storage/format/sst/sst_reader.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sidecars.h"

namespace varve::cli {
namespace {

// A failure before the first point prints nothing, and what was read before a later one is printed.
absl::Status PrintPoints(const PointFile& file, CsvWriter& csv) {
  const FileFacts& facts = file.facts();
  bool started = false;
  const auto start = [&] {
    if (std::exchange(started, true)) return absl::OkStatus();
    for (const char* name : {"device", "field", "time", "type", "value"}) csv.Text(name);
    return csv.EndRow();
  };
  absl::Status read = file.Visit({}, [&](const SeriesPage& page) {
    VARVE_RETURN_IF_ERROR(start());
    const std::string device = DeviceAcrossTables(page, facts);
    for (size_t i = 0; i < page.values.size(); ++i) {
      csv.Text(device);
      csv.Text(page.field);
      csv.Integer(page.TimeAt(i));
      csv.Text(TypeName(page.values.type));
      csv.Value(page.values, i);
      VARVE_RETURN_IF_ERROR(csv.EndRow());
    }
    return absl::OkStatus();
  });
  if (read.ok() && !facts.shortfall.empty()) {
    if (!started) return absl::DataLossError(facts.shortfall);
    PrintError(facts.shortfall);
  }
  if (read.ok()) read = start();
  read.Update(csv.Flush());
  return read;
}

absl::Status PrintSst(std::unique_ptr<ReadableFile> file) {
  VARVE_ASSIGN_OR_RETURN(const auto reader, sst::Reader::Open(std::move(file)));
  Output output;
  absl::Status read = reader->ScanJson([&](const sst::Row& row) {
    // Valid JSON has line ends only between its tokens.
    std::string json(row.json);
    std::erase_if(json, [](char c) { return c == '\n' || c == '\r'; });
    output.buffer() +=
        fmt::format("{{\"seq\":{},\"time\":{},\"data\":{}}}\n", row.sequence, row.time, json);
    return output.FlushIfFull();
  });
  read.Update(output.Flush());
  return read;
}

absl::Status CheckSidecars(const ReadableFile& file, const PointFile& points) {
  FileSystem& fs = UnpackingFileSystem();
  VARVE_ASSIGN_OR_RETURN(const bool checked, CheckAgainstIndex(fs, file, points));
  const absl::StatusOr<std::optional<tsfile::Resource>> resource = ResourceOf(fs, file.path());
  // An export has a resource in place of an index, or in version 4 checksums of its own.
  const bool is_export = !points.facts().has_versions || resource.value_or(std::nullopt);
  if (!checked && points.facts().written_by_varve && !is_export) {
    PrintError(IndexPathOf(file.path()) + " is missing, so damage may go unnoticed");
  }
  if (const auto mods = ModsOf(fs, file.path()); !mods.ok() || !mods->empty()) {
    PrintError(file.path() + " has deletions beside it, which cat does not apply; import does");
  }
  return absl::OkStatus();
}

class CatCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    flags.Positional("FILE", path_, "A TsFile, NanoTS file, paged table (.tbd) or SST file");
    DeclareEscapeFormulas(flags, escape_formulas_);
  }

  absl::Status Run() override {
    VARVE_ASSIGN_OR_RETURN(auto file, OpenAsFile(path_));
    VARVE_ASSIGN_OR_RETURN(const FileKind kind, KindOfFile(*file));
    if (kind == FileKind::kSst && escape_formulas_) {
      return UsageError("--escape-formulas is for CSV, and an SST file is printed as JSON");
    }
    if (kind == FileKind::kSst) return PrintSst(std::move(file));
    VARVE_ASSIGN_OR_RETURN(const auto points, OpenPoints(*file));
    if (kind == FileKind::kTsFile) VARVE_RETURN_IF_ERROR(CheckSidecars(*file, *points));
    CsvWriter csv(escape_formulas_);
    return PrintPoints(*points, csv);
  }

 private:
  std::string path_;
  bool escape_formulas_ = false;
};

}  // namespace

std::unique_ptr<Command> NewCatCommand() { return std::make_unique<CatCommand>(); }

}  // namespace varve::cli

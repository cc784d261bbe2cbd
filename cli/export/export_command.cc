// varve export

#include <algorithm>
#include <charconv>
#include <set>

#include "cli/arguments/client_command.h"
#include "cli/arguments/filter_text.h"
#include "cli/export/block_gatherer.h"
#include "cli/export/stale_sidecars.h"
#include "cli/output/csv_writer.h"
#include "cli/output/progress_bar.h"
#include "common/base/status.h"
#include "storage/format/tsfile/files/resource.h"

namespace varve::cli {
namespace {

constexpr std::array<std::string_view, 3> kDialects = {"head", "spec", "literal"};

std::string FormatByName(std::string_view path) {
  for (const char* format : {"csv", "lp", "tsfile"}) {
    if (path.ends_with(std::string(".") + format)) return format;
  }
  return path.ends_with(".ntt") ? "nanots" : "";
}

class ExportCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table to export");
    flags.String("output", path_, "The file to write; - is standard output")
        .ValueName("FILE")
        .Letter('o')
        .Required();
    flags.Choice("format", format_, {"csv", "lp", "tsfile", "tsfile-0.8", "tsfile-4", "nanots"},
                 "What to write (default by the file's extension)");
    DeclareSelector(flags, request_.devices, request_.where);
    flags.List("fields", request_.fields, "Only these fields, in this order");
    times_.Declare(flags, "The zone for CSV's times, and for times with no offset",
                   "Write times as numbers in this unit", [this] {
                     return TimeFlags::Uses{.zone = ChosenFormat() == "csv" && !times_.epoch(),
                                            .epoch = true};
                   });
    flags.Unused("epoch", IfUnused::kRefuse, "is for csv and lp; a TsFile has --time-unit", [this] {
      return ChosenFormat() != "csv" && ChosenFormat() != "lp" && !ChosenFormat().empty() &&
             !times_.ToRead().epoch;
    });
    DeclareFilter(flags, request_);
    flags.Boolean("last", request_.last, "Only the newest value of each field of each device");
    flags.Integer("limit", request_.limit, "Stop after this many rows", 1).ShowDefault("");
    DeclareAllowStale(flags, request_.allow_stale);
    flags.Choice("time-unit", time_unit_, {"ms", "us", "ns"},
                 "Of a TsFile (default the coarsest that is exact)");
    flags.Choice("dialect", dialect_, {kDialects.begin(), kDialects.end()},
                 "Of NanoTS: its newest, its document's release, or the document's letter");
    DeclareEscapeFormulas(flags, escape_formulas_);
  }

  std::string ChosenFormat() const { return format_.empty() ? FormatByName(path_) : format_; }
  bool is_text() const { return format_ == "csv" || format_ == "lp"; }
  bool is_tsfile() const { return format_.starts_with("tsfile"); }

  absl::Status CheckFlags() {
    format_ = ChosenFormat();
    if (format_.empty())
      return UsageError("--format is required, as the file's name does not tell");
    if (!time_unit_.empty() && !is_tsfile()) {
      return UsageError("--time-unit is for TsFiles; for csv and lp use --epoch");
    }
    if (!dialect_.empty() && format_ != "nanots") return UsageError("--dialect is for nanots");
    if (escape_formulas_ && format_ != "csv") return UsageError("--escape-formulas is for csv");
    return times_.Parse(request_.from, request_.to);
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_RETURN_IF_ERROR(CheckFlags());
    VARVE_ASSIGN_OR_RETURN(file_, OutputFile::Create(path_));
    if (file_->is_stream() && !is_text()) {
      return UsageError(fmt::format("--format {} needs a regular file for --output", format_));
    }
    if (is_tsfile()) VARVE_RETURN_IF_ERROR(CheckSidecarsAreOwn(path_));
    if (is_tsfile() && format_ != "tsfile-4") {
      VARVE_ASSIGN_OR_RETURN(resource_,
                             OutputFile::Create(path_ + std::string(tsfile::kResourceSuffix)));
    }
    VARVE_RETURN_IF_ERROR(Plan(client));
    // A TsFile's unit is known only at its end, so a finer time starts it again.
    unit_ = is_tsfile() ? FindTimeUnit(time_unit_.empty() ? "ms" : time_unit_) : std::nullopt;
    if (is_text()) unit_ = times_.epoch();
    absl::Status written;
    do {
      written = Write(client);
    } while (std::exchange(start_again_, false));
    VARVE_RETURN_IF_ERROR(file_->Reworded(written));
    if (resource_ != nullptr) VARVE_RETURN_IF_ERROR(resource_->Commit());
    VARVE_RETURN_IF_ERROR(file_->Commit());
    bar_.Erase();
    if (is_tsfile()) VARVE_RETURN_IF_ERROR(RemoveStaleSidecars(path_, resource_ != nullptr));
    Report();
    return absl::OkStatus();
  }

  absl::Status Plan(const client::Client& client) {
    plan_.table = request_.table;
    VARVE_RETURN_IF_ERROR(SimplifyFilter(client, request_));
    request_.include_tags = true;
    // Text cannot tell a stale marker from another NaN.
    request_.include_stale_markers = !is_text() && !request_.last;
    std::set<std::string> keys;
    const auto add_keys = [&](const client::Device& device) {
      for (const Tag& tag : device.tags) keys.insert(tag.key);
      return absl::OkStatus();
    };
    const client::ListRequest chosen{request_.table, request_.devices, request_.where,
                                     request_.allow_stale};
    VARVE_RETURN_IF_ERROR(client.ListDevices(chosen, add_keys).status());
    plan_.tag_keys.assign(keys.begin(), keys.end());
    if (bar_.on_terminal() && !request_.last && request_.limit == 0) total_ = CountPoints(client);
    return absl::OkStatus();
  }

  // Only for the bar, so a failure is left to the query itself.
  std::optional<uint64_t> CountPoints(const client::Client& client) const {
    client::QueryRequest counting = request_;
    counting.include_tags = false;
    counting.include_stale_markers = false;
    counting.aggregation = client::Aggregation{.functions = {client::Function::kCount}};
    client::Reader reader = client.Query(counting);
    uint64_t points = 0;
    while (const std::optional<Batch> batch = reader.Next()) {
      for (const Column& column : batch->columns) points += column.empty() ? 0 : column.words[0];
    }
    return reader.Finish().ok() ? std::optional(points) : std::nullopt;
  }

  absl::StatusOr<std::unique_ptr<Exporter>> NewExporter() {
    const TimeUnit unit = unit_.value_or(TimeUnit{"ns"});
    if (format_ == "csv") {
      return NewCsvExporter(plan_, *file_, {unit_, times_.zone(), escape_formulas_});
    }
    if (format_ == "lp") return NewLineExporter(plan_, *file_, unit);
    if (format_ == "nanots") {
      const auto dialect =
          dialect_.empty() ? kDialects.begin() : std::ranges::find(kDialects, dialect_);
      return NewNanoTsExporter(plan_, *file_,
                               static_cast<nanots::Dialect>(dialect - kDialects.begin()));
    }
    using enum tsfile::Version;
    return NewTsFileExporter(plan_, *file_, resource_.get(),
                             format_ == "tsfile-4" ? k4
                             : format_ == "tsfile" ? k000001
                                                   : k080,
                             tsfile::TimeUnit{unit.nanoseconds});
  }

  absl::Status Write(const client::Client& client) {
    rows_ = points_ = 0;
    client::Reader reader = client.Query(request_);
    std::optional<Batch> batch = reader.Next();
    if (!batch) return reader.Finish();
    plan_.fields = batch->fields;
    query_warnings_ = reader.layout().warnings;
    VARVE_ASSIGN_OR_RETURN(exporter_, NewExporter());
    BlockGatherer gatherer(std::bind_front(&ExportCommand::WriteRows, this));
    for (; batch; batch = reader.Next()) {
      if (batch->fields != plan_.fields) {
        return absl::InternalError("the server changed the columns of the result");
      }
      VARVE_RETURN_IF_ERROR(gatherer.Add(*batch));
    }
    VARVE_RETURN_IF_ERROR(reader.Finish());
    VARVE_RETURN_IF_ERROR(gatherer.Finish());
    return exporter_->Finish();
  }

  absl::Status WriteRows(const DeviceRows& rows) {
    VARVE_RETURN_IF_ERROR(CheckUnit(rows));
    for (const Tag& tag : DecodeTags(rows.tags)) {
      if (std::ranges::binary_search(plan_.tag_keys, tag.key)) continue;
      return absl::AbortedError(
          fmt::format("device {} gained the tag {} during the export; try again",
                      Quoted(rows.device), Quoted(tag.key)));
    }
    VARVE_RETURN_IF_ERROR(exporter_->Add(rows));
    rows_ += rows.block.size();
    points_ += rows.block.Points();
    bar_.Draw("Exporting", {points_, total_, "point"}, path_);
    return absl::OkStatus();
  }

  absl::Status CheckUnit(const DeviceRows& rows) {
    if (!unit_) return absl::OkStatus();
    const TimeUnit unit = *unit_;
    const auto finer = std::ranges::find_if(
        rows.block.times, [&](int64_t time) { return time % unit.nanoseconds != 0; });
    if (finer == rows.block.times.end()) return absl::OkStatus();
    start_again_ = is_tsfile() && time_unit_.empty();
    if (start_again_) unit_ = FindTimeUnit(UnitName(tsfile::CoarsestUnit(rows.block.times)));
    return absl::InvalidArgumentError(
        fmt::format("device {} has a time ({} ns) that {} {} cannot hold; choose a finer unit",
                    Quoted(rows.device), *finer, is_text() ? "--epoch" : "--time-unit", unit.name));
  }

  void Report() {
    PrintWarnings(query_warnings_);
    for (const std::string& warning : exporter_->Warnings()) PrintError(warning);
    if (is_tsfile() && time_unit_.empty() && unit_ && unit_->name != "ms") {
      PrintError(fmt::format("times are in {}, as ms would round them; other programs must be told",
                             unit_->name));
    }
    PrintNote(fmt::format("Exported {} in {} to {} in {:.1f} s.", Counted(points_, "point"),
                          Counted(rows_, "row"), path_ == "-" ? "standard output" : path_,
                          bar_.Seconds()));
  }

  client::QueryRequest request_;
  TimeFlags times_;
  std::string path_;
  std::string format_;
  std::string time_unit_;
  std::string dialect_;
  bool escape_formulas_ = false;

  std::unique_ptr<OutputFile> file_;
  std::unique_ptr<OutputFile> resource_;
  ExportPlan plan_;
  // Of which every time must be a multiple.
  std::optional<TimeUnit> unit_;
  bool start_again_ = false;
  std::unique_ptr<Exporter> exporter_;
  std::vector<std::string> query_warnings_;

  ProgressBar bar_;
  std::optional<uint64_t> total_;
  uint64_t rows_ = 0;
  uint64_t points_ = 0;
};

}  // namespace

std::unique_ptr<Command> NewExportCommand() { return std::make_unique<ExportCommand>(); }

}  // namespace varve::cli

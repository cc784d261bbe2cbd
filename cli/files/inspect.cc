// varve inspect and varve verify

#include "cli/base/output.h"
#include "cli/files/commands.h"
#include "cli/files/unpacking_file_system.h"
#include "cli/input/byte_source.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "storage/inspection/directory.h"
#include "storage/inspection/sketch.h"
#include "storage/inspection/verify.h"

namespace varve::cli {
namespace {

// Without trailing slashes, if it is a directory.
std::optional<std::string> AsDirectory(std::string path) {
  const absl::StatusOr<DirectoryEntry> entry = PosixFileSystem().Stat(path);
  if (!entry.ok() || !entry->is_directory) return std::nullopt;
  while (path.size() > 1 && path.ends_with('/')) path.pop_back();
  return path;
}

// A node could not read a file of its own that was gzipped.
FileSystem& FileSystemFor(const std::string& directory) {
  return IsDataDirectory(PosixFileSystem(), directory) ? PosixFileSystem() : UnpackingFileSystem();
}

class InspectCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    flags.Positional("PATH", path_, "A file in any of the formats, or a directory");
  }

  absl::Status Run() override {
    const std::optional<std::string> directory = AsDirectory(path_);
    Output output;
    absl::Status printed;
    bool is_title = true;
    const Sketcher print = [&](std::optional<uint64_t> offset, int depth, const std::string& text) {
      if (!directory && !std::exchange(is_title, false)) {
        output.buffer() += fmt::format("{:>12}  ", offset ? std::to_string(*offset) : "");
      }
      output.buffer() += fmt::format("{:{}}{}\n", "", 2 * depth, Printable(text));
      printed.Update(output.FlushIfFull());
    };
    const absl::Status read = directory
                                  ? SketchDirectory(FileSystemFor(*directory), *directory, print)
                                  : SketchPath(print);
    printed.Update(output.Flush());
    // Damage comes first, because a closed pipe counts as success.
    return read.ok() ? printed : read;
  }

 private:
  absl::Status SketchPath(const Sketcher& print) const {
    VARVE_ASSIGN_OR_RETURN(const auto file, OpenAsFile(path_));
    return SketchFile(*file, print);
  }

  std::string path_;
};

VerifyReport Verify(const std::string& path) {
  if (const std::optional<std::string> directory = AsDirectory(path)) {
    VerifyReport report = VerifyDirectory(FileSystemFor(*directory), *directory);
    if (report.files == 0) report.damage.push_back(path + " holds no data files");
    return report;
  }
  const auto file = OpenAsFile(path);
  const absl::Status checked =
      file.ok() ? VerifyFile(UnpackingFileSystem(), **file) : file.status();
  VerifyReport report{.files = 1, .bytes = file.ok() ? (*file)->size() : 0};
  if (!checked.ok()) report.damage.emplace_back(checked.message());
  return report;
}

class VerifyCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    flags.Positionals("PATH", paths_, "Files in any of the formats, or directories");
  }

  absl::Status Run() override {
    size_t faults = 0;
    for (const std::string& path : paths_) {
      const VerifyReport report = Verify(path);
      for (const std::string& note : report.notes) PrintError(note);
      for (const std::string& damage : report.damage) PrintError(damage);
      faults += report.damage.size();
      if (!report.damage.empty()) continue;
      // A reader that has gone must not turn damage into success.
      const absl::Status printed =
          Print(fmt::format("{}: OK ({}, {})\n", Printable(path), Counted(report.files, "file"),
                            FormatBytes(report.bytes)));
      if (!IsClosedPipe(printed)) VARVE_RETURN_IF_ERROR(printed);
    }
    return faults == 0 ? absl::OkStatus()
                       : absl::DataLossError("found " + Counted(faults, "fault"));
  }

 private:
  std::vector<std::string> paths_;
};

}  // namespace

std::unique_ptr<Command> NewInspectCommand() { return std::make_unique<InspectCommand>(); }
std::unique_ptr<Command> NewVerifyCommand() { return std::make_unique<VerifyCommand>(); }

}  // namespace varve::cli

// varve backup and restore

#include "cli/client_command.h"
#include "cli/output.h"
#include "common/status.h"
#include "common/text.h"

namespace varve::cli {
namespace {

// A line every few seconds, and none for a quick job.
client::BackupProgress ShowProgress() {
  static constexpr Duration kInterval = std::chrono::seconds(3);
  return [due = SystemClock().Elapsed() + kInterval](const client::BackupTotals& totals) mutable {
    if (SystemClock().Elapsed() < due) return;
    due = SystemClock().Elapsed() + kInterval;
    PrintNote(fmt::format("{} of {} shards, {} copied", totals.shards_done, totals.shards,
                          FormatBytes(totals.bytes_copied)));
  };
}

std::string ContentsOf(const client::BackupTotals& totals) {
  return fmt::format("{} table{}, {}", totals.tables, totals.tables == 1 ? "" : "s",
                     FormatBytes(totals.bytes));
}

class BackupCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("DIR", directory_, "A new or empty directory, or an earlier backup");
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(const auto totals, client.BackUp(directory_, ShowProgress()));
    PrintNote(fmt::format("Backed up {}, of which {} had to be copied.", ContentsOf(totals),
                          FormatBytes(totals.bytes_copied)));
    return absl::OkStatus();
  }

  std::string directory_;
};

class RestoreCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("DIR", directory_, "The backup");
    flags.Boolean("check", check_, "Only check that the backup is whole; no server is needed");
    flags.Boolean("resume", resume_,
                  "Go on though the cluster has tables, and write over their points");
  }

  absl::Status RunWith(const client::Client& client) override {
    if (check_ && resume_) return UsageError("--check cannot be used with --resume");
    if (check_) {
      VARVE_ASSIGN_OR_RETURN(const auto totals, client::CheckBackup(directory_));
      PrintNote(fmt::format("The backup is whole: {}.", ContentsOf(totals)));
      return absl::OkStatus();
    }
    VARVE_ASSIGN_OR_RETURN(const auto totals, client.Restore(directory_, resume_, ShowProgress()));
    PrintNote(fmt::format("Restored {}: {} points.", ContentsOf(totals), totals.points));
    return absl::OkStatus();
  }

  std::string directory_;
  bool check_ = false;
  bool resume_ = false;
};

}  // namespace

std::unique_ptr<Command> NewBackupCommand() { return std::make_unique<BackupCommand>(); }
std::unique_ptr<Command> NewRestoreCommand() { return std::make_unique<RestoreCommand>(); }

}  // namespace varve::cli

// varve backup and restore

#include "cli/arguments/client_command.h"
#include "cli/base/output.h"
#include "common/base/status.h"
#include "common/base/text.h"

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

std::string ContentsOf(const client::BackupTotals& totals, const std::string& database) {
  return fmt::format("{}{}, {}", Counted(totals.tables, "table"),
                     database.empty() ? "" : " of database " + Quoted(database),
                     FormatBytes(totals.bytes));
}

// The value of --db, or empty for all databases. Here alone it does not default to root.
absl::StatusOr<std::string> ChosenDatabase(const Flags& flags, const client::Client& client) {
  if (!flags.Given("db")) return "";
  if (client.options().database.empty()) {
    return UsageError("--db is empty; name a database, or leave it out to cover them all");
  }
  return client.options().database;
}

class BackupCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("DIR", request_.directory, "A new or empty directory, or an earlier backup");
  }

  bool DefaultsToAllDatabases() const override { return true; }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(request_.database, ChosenDatabase(declared(), client));
    request_.progress = ShowProgress();
    VARVE_ASSIGN_OR_RETURN(const auto totals, client.BackUp(request_));
    PrintNote(fmt::format("Backed up {}, of which {} had to be copied.",
                          ContentsOf(totals, request_.database), FormatBytes(totals.bytes_copied)));
    for (const std::string& table : totals.tables_left_out) {
      PrintError(fmt::format("warning: table {} was made as the backup ended, and is not in it",
                             Quoted(table)));
    }
    return absl::OkStatus();
  }

  client::BackupRequest request_;
};

class RestoreCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("DIR", request_.directory, "The backup");
    flags.Boolean("check", check_, "Only check that the backup is whole; no server is needed");
    flags.Boolean("resume", request_.resume,
                  "Finish a restore from this backup that was cut short");
    flags.Unused("resume", IfUnused::kRefuse, "cannot be used with --check",
                 [this] { return check_ && request_.resume; });
    for (const char* name : {"server", "token-file", "tls", "tls-ca", "retry-for"}) {
      flags.Unused(name, IfUnused::kWarn, "has no effect: --check calls no server",
                   [this] { return check_; });
    }
  }

  bool DefaultsToAllDatabases() const override { return true; }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(request_.database, ChosenDatabase(declared(), client));
    if (check_) {
      VARVE_ASSIGN_OR_RETURN(const auto totals,
                             client::CheckBackup(request_.directory, request_.database));
      PrintNote(fmt::format("The backup is whole: {}.", ContentsOf(totals, request_.database)));
      return absl::OkStatus();
    }
    request_.progress = ShowProgress();
    VARVE_ASSIGN_OR_RETURN(const auto totals, client.Restore(request_));
    PrintNote(fmt::format("Restored {}: {} points.", ContentsOf(totals, request_.database),
                          totals.points));
    if (!totals.expired_points) {
      PrintError(
          "warning: points past their table's retention were not stored, and this server does not "
          "count them");
    } else if (*totals.expired_points > 0) {
      PrintError(fmt::format("warning: did not store {} past the retention",
                             Counted(*totals.expired_points, "point")));
    }
    return absl::OkStatus();
  }

  client::RestoreRequest request_;
  bool check_ = false;
};

}  // namespace

std::unique_ptr<Command> NewBackupCommand() { return std::make_unique<BackupCommand>(); }
std::unique_ptr<Command> NewRestoreCommand() { return std::make_unique<RestoreCommand>(); }

}  // namespace varve::cli

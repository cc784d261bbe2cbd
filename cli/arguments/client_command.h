// The commands that talk to a server, and what they share.

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cli/base/command.h"
#include "cli/output/row_printer.h"
#include "client/client.h"
#include "common/spelling/time_text.h"

namespace varve::cli {

// Adds the flags of the connection to a command, and advice to a failure to connect or to get in.
class ClientCommand : public Command {
 public:
  void Declare(Flags& flags) final;
  absl::Status Run() final;

 protected:
  const Flags& declared() const { return *flags_; }

 private:
  virtual void DeclareOwn(Flags& flags) = 0;
  // For the help on --db.
  virtual bool DefaultsToAllDatabases() const { return false; }
  virtual absl::Status RunWith(const client::Client& client) = 0;

  client::ClientOptions options_;
  const Flags* flags_ = nullptr;
};

// For a command that concerns the whole cluster, and so has no use for --db.
void DeclareWholeCluster(Flags& flags, IfUnused action = IfUnused::kWarn);

// --from, --to, --tz and --epoch. They are parsed together, as a time depends on the other two.
class TimeFlags {
 public:
  // Which of --tz and --epoch bear on the command's output, once all flags are set.
  struct Uses {
    bool zone = false;
    bool epoch = false;
  };

  static constexpr std::string_view kZoneIsUnused =
      "has no effect: no time is read or printed in a zone";
  static constexpr std::string_view kEpochIsUnused =
      "has no effect: no time is read or printed as a number";

  // Either flag gets a warning if it bears on neither the output nor a time that is read.
  void Declare(Flags& flags, std::string_view zone_help, std::string_view epoch_help,
               const std::function<Uses()>& output);
  // The same without --from and --to.
  void DeclareForOutput(Flags& flags, std::string_view zone_help, std::string_view epoch_help,
                        const std::function<Uses()>& output);
  // Which of them --from, --to or this other time depends on.
  Uses ToRead(std::string_view other_time = {}) const;
  // A failure is a usage error.
  absl::Status Parse(std::optional<int64_t>& from, std::optional<int64_t>& to) const;
  // The same, for the value of another flag that is a time.
  absl::StatusOr<int64_t> ParseOne(std::string_view flag, std::string_view text, int64_t now) const;

  // Adds a time to a row, as --epoch and --tz ask.
  void Print(int64_t time, RowPrinter& printer) const;

  // As it was typed; empty if it was not.
  const std::string& zone_name() const { return zone_name_; }
  absl::TimeZone zone() const { return zone_; }
  std::optional<TimeUnit> epoch() const { return FindTimeUnit(epoch_); }

 private:
  std::optional<std::string> from_;
  std::optional<std::string> to_;
  std::string zone_name_;
  absl::TimeZone zone_;
  std::string epoch_;
  // Kept between calls of Print(), which then need not allocate.
  mutable std::string printed_;
};

bool CanAsk();
// Asks on the terminal. Without one it fails, saying to give --yes in order to `action`.
absl::Status Confirm(std::string_view action);

// A duration that is longer than zero.
Flag& DeclareDuration(Flags& flags, std::string_view name, Duration& value, std::string_view help);
Flag& DeclareTsFileVersion(Flags& flags, std::string_view help,
                           std::function<void(TsFileVersion)> take);
// A repeated KEY=VALUE.
Flag& DeclareTags(Flags& flags, std::string_view name, std::vector<Tag>& tags,
                  std::string_view help);
// --device, and --where in all its forms. A TAG=VALUE goes into `devices`, and others into `where`.
void DeclareSelector(Flags& flags, client::DeviceSelector& devices,
                     std::vector<std::string>& where);
// A --where that refuses every form but TAG=VALUE.
void DeclarePlainWhere(Flags& flags, std::vector<Tag>& tags, std::string_view help);
void DeclareAllowStale(Flags& flags, bool& allow_stale);

std::unique_ptr<Command> NewImportCommand();
std::unique_ptr<Command> NewExportCommand();
std::unique_ptr<Command> NewQueryCommand();
std::unique_ptr<Command> NewQlCommand();
std::unique_ptr<Command> NewSimilarCommand();
std::unique_ptr<Command> NewDatabasesCommand();
std::unique_ptr<Command> NewTableListCommand();
std::unique_ptr<Command> NewTableShowCommand();
std::unique_ptr<Command> NewTableCreateCommand();
std::unique_ptr<Command> NewTableAlterCommand();
std::unique_ptr<Command> NewTableDropCommand();
std::unique_ptr<Command> NewDatabaseDropCommand();
std::unique_ptr<Command> NewDevicesCommand();
std::unique_ptr<Command> NewTagsCommand();
std::unique_ptr<Command> NewQueriesCommand();
std::unique_ptr<Command> NewDeleteCommand();
std::unique_ptr<Command> NewTailCommand();
std::unique_ptr<Command> NewBackupCommand();
std::unique_ptr<Command> NewRestoreCommand();
std::unique_ptr<Command> NewScrubCommand();
std::unique_ptr<Command> NewFlushCommand();
std::unique_ptr<Command> NewStatusCommand();
std::unique_ptr<Command> NewDrainCommand();
std::unique_ptr<Command> NewAcceptLossCommand();
std::unique_ptr<Command> NewUpgradeFinishCommand();

}  // namespace varve::cli

// varve delete, table create, table alter, table drop and database drop

#include "absl/strings/numbers.h"
#include "cli/arguments/client_command.h"
#include "cli/base/output.h"
#include "common/base/status.h"
#include "common/model/database.h"

namespace varve::cli {
namespace {

// A drop or a change of retention goes ahead uncounted after this long.
constexpr Duration kCountingTime = std::chrono::seconds(20);

// "1,200 points of 3 devices".
std::string AmountOf(const client::PointCount& count) {
  return fmt::format("{} of {}", Counted(count.points, "point"), Counted(count.devices, "device"));
}

std::string UnknownAmount(std::string_view why) {
  return fmt::format("points that could not be counted ({})", why);
}

// How much these tables hold before the time `to`, in words. A failure to count is put into words
// too, so that it never stands in the way of the change.
std::string CountInWords(const client::Client& client, const std::vector<client::Table>& tables,
                         std::optional<int64_t> to = {}) {
  const Duration deadline = SystemClock().Elapsed() + kCountingTime;
  client::PointCount total;
  for (const client::Table& table : tables) {
    const auto count = client.PlanDelete({table.name, {.to = to}, /*everything=*/true},
                                         deadline - SystemClock().Elapsed());
    if (!count.ok()) return UnknownAmount(MessageOf(count.status()));
    total.devices += count->devices;
    total.points += count->points;
  }
  return AmountOf(total);
}

class DeleteCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table to delete from");
    client::DeviceSelector& devices = request_.points.devices;
    flags.Repeated("device", devices.ids, "Only this device; repeat for more").ValueName("ID");
    DeclarePlainWhere(flags, devices.tags, "Only devices with this tag; repeat to require more");
    times_.Declare(flags, "The zone of times that have no offset",
                   "The unit of times that are numbers", [] { return TimeFlags::Uses(); });
    flags.Boolean("yes", yes_, "With no device, tag or time: delete all without asking");
    flags.Boolean("dry-run", dry_run_, "Say how much would be deleted, and delete nothing");
  }

  absl::Status RunWith(const client::Client& client) override {
    client::Selection& points = request_.points;
    VARVE_RETURN_IF_ERROR(times_.Parse(points.from, points.to));
    request_.everything =
        points.devices.ids.empty() && points.devices.tags.empty() && !points.from && !points.to;
    const std::string table = Quoted(request_.table);
    if (dry_run_) {
      VARVE_ASSIGN_OR_RETURN(const client::PointCount count, client.PlanDelete(request_));
      return Print(
          Printable(fmt::format("Would delete {} from table {}.", AmountOf(count), table)) + "\n");
    }
    if (request_.everything && !yes_) {
      VARVE_RETURN_IF_ERROR(client.GetTable(request_.table).status());
      VARVE_RETURN_IF_ERROR(Confirm("delete every point of table " + table));
    }
    VARVE_ASSIGN_OR_RETURN(const client::DeleteResult result, client.DeleteAndCount(request_));
    PrintNote(fmt::format(
        "Deleted {} from table {}.",
        result.covered ? AmountOf(*result.covered) : UnknownAmount(result.uncounted), table));
    return absl::OkStatus();
  }

  client::DeleteRequest request_;
  TimeFlags times_;
  bool yes_ = false;
  bool dry_run_ = false;
};

void DeclareTableChange(Flags& flags, client::TableChange& change) {
  const auto add_field = [&change](std::string_view text) {
    const size_t equals = text.rfind('=');
    const bool named = equals != 0 && equals != std::string_view::npos;
    const std::optional<FieldType> type =
        named ? ParseTypeName(text.substr(equals + 1)) : std::nullopt;
    if (!type) {
      return absl::InvalidArgumentError(fmt::format(
          "{} is not FIELD=TYPE; the types are boolean, int32, int64, float, double and text",
          Quoted(text)));
    }
    change.add_fields.push_back({std::string(text.substr(0, equals)), *type});
    return absl::OkStatus();
  };
  flags.Custom("field", add_field, "A field to add; repeat for more", Flag::Kind::kRepeated)
      .ValueName("FIELD=TYPE");
  const auto set_retention = [&change](std::string_view text) {
    const absl::StatusOr<int64_t> parsed = text == "none" || text == "0" ? 0 : ParseDuration(text);
    if (!parsed.ok()) return About(text, parsed.status());
    change.retention = Duration(*parsed);
    return absl::OkStatus();
  };
  flags
      .Custom("retention", set_retention,
              "Delete points once they are this old: 90d, 6mo (of 30 days), 5y (of 365), or none")
      .ValueName("DURATION");
  DeclareTsFileVersion(flags, "The version of TsFile to seal it into; 4 is smaller",
                       [&change](TsFileVersion version) { change.tsfile_version = version; });
  const auto set_window = [&change](std::string_view text) {
    const size_t equals = text.rfind('=');
    const std::string points(text.substr(equals + 1));
    uint32_t window = 0;
    if (equals == 0 || equals == std::string_view::npos ||
        (points != "none" && !absl::SimpleAtoi(points, &window))) {
      return absl::InvalidArgumentError(
          fmt::format("{} is not FIELD=POINTS, such as rpm=64, or FIELD=none", Quoted(text)));
    }
    const std::string_view field = text.substr(0, equals);
    if (change.shape_fields.emplace(field, window).second) return absl::OkStatus();
    return absl::InvalidArgumentError(fmt::format("field {} is given twice", Quoted(field)));
  };
  flags
      .Custom("similar", set_window,
              "Let `varve similar` search a field, in windows of this many points; or none",
              Flag::Kind::kRepeated)
      .ValueName("FIELD=POINTS");
}

class TableCreateCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", table_, "The name of the new table");
    DeclareTableChange(flags, change_);
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_RETURN_IF_ERROR(client.CreateTable({.name = table_,
                                              .fields = change_.add_fields,
                                              .retention = change_.retention.value_or(Duration()),
                                              .tsfile_version = change_.tsfile_version,
                                              .shape_fields = change_.shape_fields}));
    // A table that is created with no retention gets that of its database's policy.
    if (change_.retention != Duration()) return absl::OkStatus();
    return client.AlterTable(table_, {.retention = Duration()}).status();
  }

  std::string table_;
  client::TableChange change_;
};

class TableAlterCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", table_, "The table to change");
    DeclareTableChange(flags, change_);
    flags.Boolean("yes", yes_, "Do not ask before shortening the retention, even on a terminal");
  }

  absl::Status RunWith(const client::Client& client) override {
    if (change_.add_fields.empty() && !change_.retention && !change_.tsfile_version &&
        change_.shape_fields.empty()) {
      return UsageError("give --field, --retention, --similar or --tsfile-version");
    }
    if (!change_.retention) return client.AlterTable(table_, change_).status();
    VARVE_ASSIGN_OR_RETURN(const client::Table before, client.GetTable(table_));
    const int64_t retention = change_.retention->count();
    const bool shortens =
        retention > 0 && (before.retention.count() == 0 || retention < before.retention.count());
    std::string deleted = "no points";
    if (shortens) {
      VARVE_ASSIGN_OR_RETURN(deleted, AnnounceShortening(client, before));
    }
    VARVE_RETURN_IF_ERROR(client.AlterTable(table_, change_).status());
    PrintNote(fmt::format("The retention of table {} is now {}, which deleted {}.", Quoted(table_),
                          retention == 0 ? "none" : RetentionText(retention), deleted));
    return absl::OkStatus();
  }

  // Says how much would go, asks on a terminal, and returns that amount.
  absl::StatusOr<std::string> AnnounceShortening(const client::Client& client,
                                                 const client::Table& table) const {
    const int64_t retention = change_.retention->count();
    const int64_t cut_off = SystemClock().WallTime() - retention;
    std::string amount = CountInWords(client, {table}, cut_off);
    std::string time;
    AppendTime(FloorTo(cut_off, kSecond) * kSecond, time);
    const std::string spelt = RetentionText(retention);
    PrintNote(fmt::format("A retention of {}{} deletes all that is older than {}: {}.", spelt,
                          spelt.ends_with('m') ? " (minutes; months are written mo)" : "", time,
                          amount));
    if (yes_) return amount;
    if (CanAsk()) {
      VARVE_RETURN_IF_ERROR(Confirm("shorten the retention of table " + Quoted(table_)));
    } else {
      PrintNote("Going on without asking, as there is no terminal.");
    }
    return amount;
  }

  bool yes_ = false;
  std::string table_;
  client::TableChange change_;
};

// A drop names what it removes, so a script needs no more than that.
constexpr std::string_view kDropYesHelp = "Do not ask first, even on a terminal";

class TableDropCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", table_, "The table to remove");
    flags.Boolean("yes", yes_, kDropYesHelp);
  }

  absl::Status RunWith(const client::Client& client) override {
    const absl::StatusOr<client::Table> table = client.GetTable(table_);
    if (!absl::IsNotFound(table.status())) VARVE_RETURN_IF_ERROR(table.status());
    // A table whose drop was cut short is not found, and dropping it again finishes the work.
    const std::string what = fmt::format(
        "table {}{}", Quoted(table_), table.ok() ? ", with " + CountInWords(client, {*table}) : "");
    if (!yes_ && CanAsk()) VARVE_RETURN_IF_ERROR(Confirm("drop " + what));
    VARVE_RETURN_IF_ERROR(client.DropTable(table_));
    PrintNote(fmt::format("Dropped {}.", what));
    return absl::OkStatus();
  }

  std::string table_;
  bool yes_ = false;
};

class DatabaseDropCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("DATABASE", database_, "The database to remove");
    flags.Boolean("yes", yes_, kDropYesHelp);
  }

  absl::Status RunWith(const client::Client& client) override {
    client::ClientOptions options = client.options();
    if (options.database != database_) {
      VARVE_RETURN_IF_ERROR(declared().ReportUnused(
          "db", IfUnused::kWarn, "has no effect: the database to drop is " + Quoted(database_)));
    }
    options.database = database_;
    VARVE_ASSIGN_OR_RETURN(const client::Client named, client::Client::Create(options));
    VARVE_ASSIGN_OR_RETURN(const std::vector<client::Table> tables, named.ListTables());
    const std::string what =
        fmt::format("database {}, with {} and {}", Quoted(database_),
                    Counted(tables.size(), "table"), CountInWords(named, tables));
    if (!yes_ && CanAsk()) VARVE_RETURN_IF_ERROR(Confirm("drop " + what));
    VARVE_RETURN_IF_ERROR(named.DropDatabase());
    PrintNote(fmt::format("Dropped {}.", what));
    for (const std::string& home : named.ListDatabases().value_or(std::vector<std::string>())) {
      if (home == database_ || !IsHomeIn(home, database_)) continue;
      PrintNote(
          fmt::format("The tables of its retention policy in {} stay; drop that too, or use DROP "
                      "DATABASE in `varve ql`.",
                      Quoted(home)));
    }
    return absl::OkStatus();
  }

  std::string database_;
  bool yes_ = false;
};

}  // namespace

std::unique_ptr<Command> NewDeleteCommand() { return std::make_unique<DeleteCommand>(); }
std::unique_ptr<Command> NewTableCreateCommand() { return std::make_unique<TableCreateCommand>(); }
std::unique_ptr<Command> NewTableAlterCommand() { return std::make_unique<TableAlterCommand>(); }
std::unique_ptr<Command> NewTableDropCommand() { return std::make_unique<TableDropCommand>(); }
std::unique_ptr<Command> NewDatabaseDropCommand() {
  return std::make_unique<DatabaseDropCommand>();
}

}  // namespace varve::cli

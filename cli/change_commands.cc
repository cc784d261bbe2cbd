// varve delete, table create, table alter, table drop and database drop

#include "absl/strings/numbers.h"
#include "cli/client_command.h"
#include "common/status.h"

namespace varve::cli {
namespace {

class DeleteCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table to delete from");
    DeclareSelector(flags, request_.points.devices);
    times_.Declare(flags, "The zone of times that have no offset",
                   "The unit of times that are numbers");
    flags.Boolean("yes", yes_, "With no device, tag or time: delete all without asking");
  }

  absl::Status RunWith(const client::Client& client) override {
    client::Selection& points = request_.points;
    VARVE_RETURN_IF_ERROR(times_.Parse(points.from, points.to));
    request_.everything =
        points.devices.ids.empty() && points.devices.tags.empty() && !points.from && !points.to;
    if (request_.everything && !yes_) {
      VARVE_RETURN_IF_ERROR(client.GetTable(request_.table).status());
      VARVE_RETURN_IF_ERROR(
          Confirm(fmt::format("delete every point of table {}", Quoted(request_.table))));
    }
    return client.Delete(request_);
  }

  client::DeleteRequest request_;
  TimeFlags times_;
  bool yes_ = false;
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
      .Custom("retention", set_retention, "Delete points once they are this old, like 90d; or none")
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
    change.shape_fields[std::string(text.substr(0, equals))] = window;
    return absl::OkStatus();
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
    return client.CreateTable({.name = table_,
                               .fields = change_.add_fields,
                               .retention = change_.retention.value_or(Duration()),
                               .tsfile_version = change_.tsfile_version,
                               .shape_fields = change_.shape_fields});
  }

  std::string table_;
  client::TableChange change_;
};

class TableAlterCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", table_, "The table to change");
    DeclareTableChange(flags, change_);
  }

  absl::Status RunWith(const client::Client& client) override {
    if (change_.add_fields.empty() && !change_.retention && !change_.tsfile_version &&
        change_.shape_fields.empty()) {
      return UsageError("give --field, --retention, --similar or --tsfile-version");
    }
    return client.AlterTable(table_, change_).status();
  }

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
    if (!yes_ && CanAsk())
      VARVE_RETURN_IF_ERROR(Confirm(fmt::format("drop table {}", Quoted(table_))));
    return client.DropTable(table_);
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
    options.database = database_;
    VARVE_ASSIGN_OR_RETURN(const client::Client named, client::Client::Create(options));
    if (!yes_ && CanAsk()) {
      VARVE_RETURN_IF_ERROR(
          Confirm(fmt::format("drop every table of database {}", Quoted(database_))));
    }
    return named.DropDatabase();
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

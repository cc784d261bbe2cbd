// varve databases, table list, table show, devices, tags and queries

#include "cli/arguments/client_command.h"
#include "cli/base/output.h"
#include "cli/output/row_printer.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

class DatabasesCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    format_.Declare(flags);
    DeclareWholeCluster(flags);
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(const std::vector<std::string> databases, client.ListDatabases());
    const auto printer = NewRowPrinter(format_, {{"database"}});
    for (const std::string& database : databases) {
      printer->Label(database);
      VARVE_RETURN_IF_ERROR(printer->EndRow());
    }
    return printer->Finish(absl::OkStatus());
  }

  RowFormat format_;
};

class TableListCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override { format_.Declare(flags); }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(const std::vector<client::Table> tables, client.ListTables());
    const auto printer =
        NewRowPrinter(format_, {{"table"}, {.name = "fields", .numeric = true}, {"retention"}});
    for (const client::Table& table : tables) {
      printer->Label(table.name);
      printer->Count(table.fields.size());
      if (table.retention == Duration::zero()) {
        printer->Missing();
      } else {
        printer->Label(DurationText(table.retention.count()));
      }
      VARVE_RETURN_IF_ERROR(printer->EndRow());
    }
    return printer->Finish(absl::OkStatus());
  }

  RowFormat format_;
};

class TableShowCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", table_, "The table to describe");
    format_.Declare(flags);
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(const client::Table table, client.GetTable(table_));
    const auto printer = NewRowPrinter(format_, {{"field"}, {"type"}});
    for (const Field& field : table.fields) {
      printer->Label(field.name);
      printer->Label(TypeName(field.type));
      VARVE_RETURN_IF_ERROR(printer->EndRow());
    }
    VARVE_RETURN_IF_ERROR(printer->Finish(absl::OkStatus()));
    std::string settings;
    if (table.retention != Duration::zero()) {
      settings += fmt::format("Retention: {}\n", RetentionText(table.retention.count()));
    }
    if (table.tsfile_version == TsFileVersion::k4) settings += "TsFile version: 4\n";
    for (const auto& [field, window] : table.shape_fields) {
      settings +=
          fmt::format("Search by shape: {}, in windows of {} points\n", Quoted(field), window);
    }
    return format_.name != "table" || settings.empty() ? absl::OkStatus() : Print("\n" + settings);
  }

  std::string table_;
  RowFormat format_;
};

absl::Status FinishListing(const absl::StatusOr<client::ListResult>& result, RowPrinter& printer) {
  if (result.ok()) PrintWarnings(result->warnings);
  return printer.Finish(result.status());
}

class DevicesCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table whose devices to list");
    DeclareSelector(flags, request_.devices, request_.where);
    DeclareAllowStale(flags, request_.allow_stale);
    format_.Declare(flags);
  }

  absl::Status RunWith(const client::Client& client) override {
    const auto printer = NewRowPrinter(format_, {{"device"}, {"tags"}});
    const auto print = [&](const client::Device& device) {
      printer->Label(device.id);
      if (device.tags.empty()) {
        printer->Missing();
      } else {
        printer->Label(EncodeTags(device.tags));
      }
      return printer->EndRow();
    };
    return FinishListing(client.ListDevices(request_, print), *printer);
  }

  client::ListRequest request_;
  RowFormat format_;
};

class TagsCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table whose tags to list");
    flags.Positional("KEY", key_, "List this tag's values instead of the keys").required = false;
    DeclareSelector(flags, request_.devices, request_.where);
    DeclareAllowStale(flags, request_.allow_stale);
    format_.Declare(flags);
  }

  absl::Status RunWith(const client::Client& client) override {
    if (declared().Given("KEY") && key_.empty()) return UsageError("KEY is empty");
    const auto printer = NewRowPrinter(format_, {{key_.empty() ? "tag" : key_}});
    const auto print = [&](std::string_view name) {
      printer->Label(name);
      return printer->EndRow();
    };
    return FinishListing(client.ListTags(request_, key_, print), *printer);
  }

  client::ListRequest request_;
  std::string key_;
  RowFormat format_;
};

class QueriesCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.String("cancel", cancel_, "Stop this query instead of listing them").ValueName("ID");
    format_.Declare(flags);
    flags.Unused("format", IfUnused::kWarn, "has no effect with --cancel",
                 [this] { return declared().Given("cancel"); });
    DeclareWholeCluster(flags);
  }

  bool DefaultsToAllDatabases() const override { return true; }

  absl::Status RunWith(const client::Client& client) override {
    if (declared().Given("cancel")) {
      VARVE_RETURN_IF_ERROR(client.CancelQuery(cancel_));
      PrintNote(fmt::format("Cancelled query {}.", cancel_));
      return absl::OkStatus();
    }
    VARVE_ASSIGN_OR_RETURN(const client::RunningQueries running, client.ListQueries());
    PrintWarnings(running.warnings);
    const auto printer = NewRowPrinter(format_, {{"id"},
                                                 {"started"},
                                                 {"state"},
                                                 {"database"},
                                                 {"table"},
                                                 {"client"},
                                                 {"coordinator"},
                                                 {"query"}});
    for (const client::RunningQuery& query : running.queries) {
      std::string started;
      AppendTime(query.start_time, started);
      printer->Label(query.id);
      printer->Label(started);
      printer->Label(query.waiting ? "waiting" : "running");
      printer->Label(query.database);
      printer->Label(query.table);
      printer->Label(query.client);
      query.coordinator.empty() ? printer->Missing() : printer->Label(query.coordinator);
      printer->Label(query.description);
      VARVE_RETURN_IF_ERROR(printer->EndRow());
    }
    return printer->Finish(absl::OkStatus());
  }

  std::string cancel_;
  RowFormat format_;
};

}  // namespace

std::unique_ptr<Command> NewDatabasesCommand() { return std::make_unique<DatabasesCommand>(); }
std::unique_ptr<Command> NewTableListCommand() { return std::make_unique<TableListCommand>(); }
std::unique_ptr<Command> NewTableShowCommand() { return std::make_unique<TableShowCommand>(); }
std::unique_ptr<Command> NewDevicesCommand() { return std::make_unique<DevicesCommand>(); }
std::unique_ptr<Command> NewTagsCommand() { return std::make_unique<TagsCommand>(); }
std::unique_ptr<Command> NewQueriesCommand() { return std::make_unique<QueriesCommand>(); }

}  // namespace varve::cli

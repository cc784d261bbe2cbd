// varve databases, table list, table show and devices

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

class DevicesCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", table_, "The table whose devices to list");
    DeclareSelector(flags, devices_);
    DeclareAllowStale(flags, allow_stale_);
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
    return printer->Finish(client.ListDevices(table_, devices_, print, allow_stale_));
  }

  std::string table_;
  client::DeviceSelector devices_;
  bool allow_stale_ = false;
  RowFormat format_;
};

}  // namespace

std::unique_ptr<Command> NewDatabasesCommand() { return std::make_unique<DatabasesCommand>(); }
std::unique_ptr<Command> NewTableListCommand() { return std::make_unique<TableListCommand>(); }
std::unique_ptr<Command> NewTableShowCommand() { return std::make_unique<TableShowCommand>(); }
std::unique_ptr<Command> NewDevicesCommand() { return std::make_unique<DevicesCommand>(); }

}  // namespace varve::cli

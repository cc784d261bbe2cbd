#include "cli/client_command.h"
#include "cli/command.h"

namespace varve::cli {

std::vector<CommandEntry> AllCommands() {
  return {
      {"import", "Store the rows of CSV or line protocol files", NewImportCommand},
      {"query", "Print rows, last values or aggregates", NewQueryCommand},
      {"databases", "List the databases", NewDatabasesCommand},
      {"table", "List or describe tables"},
      {"table list", "List the tables of a database", NewTableListCommand},
      {"table show", "List the fields of a table, with their types", NewTableShowCommand},
      {"devices", "List the devices of a table, with their tags", NewDevicesCommand},
      {"flush", "Move what the nodes hold in memory into files", NewFlushCommand},
      {"status", "Report the health of the cluster", NewStatusCommand},
  };
}

}  // namespace varve::cli

#include "cli/cat.h"
#include "cli/client_command.h"
#include "cli/command.h"
#include "cli/server_commands.h"

namespace varve::cli {

std::vector<CommandEntry> AllCommands() {
  return {
      {"serve", "Run a coordinator and a node in one process", NewServeCommand,
       CommandKind::kServer},
      {"node", "Run a storage node of a cluster", NewNodeCommand, CommandKind::kServer},
      {"coordinator", "Run a coordinator of a cluster", NewCoordinatorCommand,
       CommandKind::kServer},
      {"import", "Store the rows of CSV or line protocol files", NewImportCommand},
      {"query", "Print rows, last values or aggregates", NewQueryCommand},
      {"databases", "List the databases", NewDatabasesCommand},
      {"table", "List or describe tables"},
      {"table list", "List the tables of a database", NewTableListCommand},
      {"table show", "List the fields of a table, with their types", NewTableShowCommand},
      {"devices", "List the devices of a table, with their tags", NewDevicesCommand},
      {"flush", "Move what the nodes hold in memory into files", NewFlushCommand},
      {"status", "Report the health of the cluster", NewStatusCommand},
      {"drain", "Move a node's replicas to other nodes", NewDrainCommand},
      {"accept-loss", "Bring back shards that have no in-sync replica left", NewAcceptLossCommand},
      {"cat", "Print a TsFile, a paged table or an SST file", NewCatCommand},
  };
}

}  // namespace varve::cli

#include "cli/cat.h"
#include "cli/client_command.h"
#include "cli/command.h"
#include "cli/completion.h"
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
      {"delete", "Delete points by device, tag and time", NewDeleteCommand},
      {"tail", "Print a table's writes and deletes as they happen", NewTailCommand},
      {"databases", "List the databases", NewDatabasesCommand},
      {"database", "List or drop databases"},
      {"database list", "List the databases", NewDatabasesCommand},
      {"database drop", "Drop every table of a database", NewDatabaseDropCommand},
      {"table", "List, describe, create, alter or drop tables"},
      {"table list", "List the tables of a database", NewTableListCommand},
      {"table show", "List the fields of a table, with their types", NewTableShowCommand},
      {"table create", "Make a table, with fields or a retention", NewTableCreateCommand},
      {"table alter", "Add fields to a table, or change its retention", NewTableAlterCommand},
      {"table drop", "Remove a table with all of its points", NewTableDropCommand},
      {"devices", "List the devices of a table, with their tags", NewDevicesCommand},
      {"flush", "Move what the nodes hold in memory into files", NewFlushCommand},
      {"backup", "Copy all data into a directory, or bring such a copy up to date",
       NewBackupCommand},
      {"restore", "Fill an empty cluster from a backup", NewRestoreCommand},
      {"scrub", "Have the nodes check all of their files now", NewScrubCommand},
      {"status", "Report the health of the cluster", NewStatusCommand},
      {"drain", "Move a node's replicas to other nodes", NewDrainCommand},
      {"accept-loss", "Bring back shards that have no in-sync replica left", NewAcceptLossCommand},
      {"cat", "Print a TsFile, a paged table or an SST file", NewCatCommand},
      {"completion", "Print a script that completes commands and flags in a shell"},
      {"completion bash", "Print the script for Bash", NewBashCompletionCommand},
  };
}

}  // namespace varve::cli

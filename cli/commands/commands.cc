#include "cli/files/commands.h"
#include "cli/arguments/client_command.h"
#include "cli/arguments/completion.h"
#include "cli/base/command.h"
#include "cli/server/server_commands.h"

namespace varve::cli {

std::vector<CommandEntry> AllCommands() {
  return {
      {"serve", "Run a coordinator and a node in one process", NewServeCommand,
       CommandKind::kServer},
      {"node", "Run a storage node of a cluster", NewNodeCommand, CommandKind::kServer},
      {"coordinator", "Run a coordinator of a cluster", NewCoordinatorCommand,
       CommandKind::kServer},
      {"import", "Store CSV, line protocol, TsFiles or NanoTS files, or copy an InfluxDB",
       NewImportCommand},
      {"export", "Write a table, or part of one, to a file", NewExportCommand},
      {"query", "Print rows, last values or aggregates", NewQueryCommand},
      {"ql", "Run InfluxQL statements, or start a shell for them", NewQlCommand},
      {"queries", "List the queries that are running, or cancel one", NewQueriesCommand},
      {"similar", "Find where else a field had the same shape", NewSimilarCommand},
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
      {"table alter", "Add fields to a table, or change its settings", NewTableAlterCommand},
      {"table drop", "Remove a table with all of its points", NewTableDropCommand},
      {"devices", "List the devices of a table, with their tags", NewDevicesCommand},
      {"tags", "List the tag keys of a table, or one key's values", NewTagsCommand},
      {"flush", "Move what the nodes hold in memory into files", NewFlushCommand},
      {"backup", "Copy databases into a directory, or bring such a copy up to date",
       NewBackupCommand},
      {"restore", "Bring back databases from a backup", NewRestoreCommand},
      {"scrub", "Have the nodes check all of their files now", NewScrubCommand},
      {"status", "Report the health of the cluster", NewStatusCommand},
      {"drain", "Move a node's replicas to other nodes", NewDrainCommand},
      {"accept-loss", "Bring back shards that have no in-sync replica left", NewAcceptLossCommand},
      {"upgrade", "Finish an upgrade of the cluster"},
      {"upgrade finish", "Let the cluster use new formats, once every process is upgraded",
       NewUpgradeFinishCommand},
      {"cat", "Print the points or rows of a data file", NewCatCommand},
      {"inspect", "Show the structure of a data file or directory", NewInspectCommand},
      {"verify", "Check data files or directories for damage", NewVerifyCommand},
      {"completion", "Print a script that completes commands and flags in a shell"},
      {"completion bash", "Print the script for Bash", NewBashCompletionCommand},
  };
}

}  // namespace varve::cli

#include "cli/command.h"

namespace varve::cli {

std::vector<CommandEntry> AllCommands() {
  return {
      // {"name", "Description", MakeNameCommand, CommandKind::kServer},
  };
}

}  // namespace varve::cli

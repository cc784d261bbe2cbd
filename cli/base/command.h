// What a command of the `varve` executable is. commands.cc lists them all.

#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "cli/base/flags.h"

namespace varve::cli {

class Command {
 public:
  virtual ~Command() = default;

  // Binds the command's members to its positionals and flags. `flags` lasts until Run() returns.
  virtual void Declare(Flags& flags) = 0;

  // Called once they are set. A failure is printed as "varve: <message>", and the exit status is 1,
  // or 2 for a UsageError().
  virtual absl::Status Run() = 0;
};

enum class CommandKind : uint8_t {
  kTool,
  // Every flag may also come from VARVE_<FLAG> or from a `--config` file. The command line beats
  // the environment, which beats the file.
  kServer,
};

struct CommandEntry {
  // One word, or a group's name and one word: "table list".
  std::string_view name;
  std::string_view description;
  // Null for a group, which comes before its commands.
  std::function<std::unique_ptr<Command>()> make;
  CommandKind kind = CommandKind::kTool;
};

// Adds --config, which a kServer command has before its own flags.
void DeclareConfigFlag(Flags& flags, std::string& path);

// In the order in which `varve --help` shows them.
std::vector<CommandEntry> AllCommands();

// Runs the command that the arguments name, reports any failure, and returns the exit status.
int RunCommandLine(std::span<const CommandEntry> commands, int argc, const char* const* argv);

}  // namespace varve::cli

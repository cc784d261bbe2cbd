#pragma once

#include <memory>

#include "cli/base/command.h"

namespace varve::cli {

// `varve completion bash`: prints a script that completes all that AllCommands() declares.
std::unique_ptr<Command> NewBashCompletionCommand();

}  // namespace varve::cli

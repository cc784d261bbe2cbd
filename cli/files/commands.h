// The commands that read files and need no server.

#pragma once

#include <memory>

#include "cli/base/command.h"

namespace varve::cli {

std::unique_ptr<Command> NewCatCommand();
std::unique_ptr<Command> NewInspectCommand();
std::unique_ptr<Command> NewVerifyCommand();

}  // namespace varve::cli

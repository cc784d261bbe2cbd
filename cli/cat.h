#pragma once

#include <memory>

#include "cli/command.h"

namespace varve::cli {

// `varve cat`: prints a TsFile, a paged table or an SST file.
std::unique_ptr<Command> NewCatCommand();

}  // namespace varve::cli

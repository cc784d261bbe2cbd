#pragma once

#include <memory>

#include "cli/command.h"

namespace varve::cli {

// `varve serve`: a coordinator and a node in one process, with a local cluster store.
std::unique_ptr<Command> NewServeCommand();

}  // namespace varve::cli

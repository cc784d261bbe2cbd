#pragma once

#include <memory>

#include "cli/base/command.h"

namespace varve::cli {

// `varve serve`: a coordinator and a node in one process, with a local cluster store.
std::unique_ptr<Command> NewServeCommand();
// `varve node` and `varve coordinator`: the same two, each in a process of its own, with etcd.
std::unique_ptr<Command> NewNodeCommand();
std::unique_ptr<Command> NewCoordinatorCommand();

}  // namespace varve::cli

#include <csignal>

#include "absl/synchronization/mutex.h"
#include "cli/command.h"

int main(int argc, char** argv) {
  // A closed pipe or socket is an error from write(), for the writer to handle.
  std::signal(SIGPIPE, SIG_IGN);
  // Debian's Abseil checks every lock that gRPC takes for deadlock, which triples its cost.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  return varve::cli::RunCommandLine(varve::cli::AllCommands(), argc, argv);
}

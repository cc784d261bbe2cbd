#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include "absl/synchronization/mutex.h"
#include "cli/base/command.h"

int main(int argc, char** argv) {
  // The next file or socket to be opened would take the place of a closed standard stream, and get
  // what is printed. Writing to this stand-in fails, as it should.
  for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; ++stream) {
    if (fcntl(stream, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0) return 1;
  }
  // A closed pipe or socket is an error from write(), for the writer to handle.
  std::signal(SIGPIPE, SIG_IGN);
  // Debian's Abseil checks every lock that gRPC takes for deadlock, which triples its cost.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  return varve::cli::RunCommandLine(varve::cli::AllCommands(), argc, argv);
}

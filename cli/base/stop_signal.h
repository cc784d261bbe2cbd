// Lets a command finish what it has begun when it gets SIGINT or SIGTERM.

#pragma once

#include "absl/status/status.h"

namespace varve::cli {

// From now on those signals only make CheckStopSignal() fail. One that comes more than a second
// after the first ends the process at once.
void CatchStopSignals();

// CANCELLED, with the signal's name, once one has been caught. Thread-safe.
absl::Status CheckStopSignal();

}  // namespace varve::cli

#pragma once

#include <string_view>

#include "absl/status/status.h"
#include "cli/arguments/client_command.h"
#include "cli/output/row_printer.h"
#include "client/client.h"

namespace varve::cli {

// Runs InfluxQL and prints the results. The shell changes its members between calls.
struct StatementRunner {
  // Runs the statements of `text` in order, up to the first that fails. If any of them has a syntax
  // error, none is run.
  absl::Status Run(std::string_view text);

  client::Client client;
  // All but the statement itself.
  client::StatementRequest request;
  RowFormat format;
  const TimeFlags& times;
  // Whether any result so far has had a column of times.
  bool printed_times = false;
};

// Reads statements and commands from the terminal until the user leaves.
absl::Status RunShell(StatementRunner& runner);

}  // namespace varve::cli

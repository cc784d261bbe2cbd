// The shell of `varve ql`.

#include <atomic>
#include <csignal>
#include <future>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "cli/base/output.h"
#include "cli/commands/statement_runner.h"
#include "cli/input/line_editor.h"
#include "common/base/status.h"
#include "re2/re2.h"

namespace varve::cli {
namespace {

constexpr std::string_view kShellHelp =
    R"(Each line is InfluxQL, such as SHOW MEASUREMENTS, or one of these:
  use DATABASE[.POLICY]    Read this database and retention policy
  format table|csv|json    Print results in this format
  help                     Print this text
  exit, quit               Leave, as Ctrl-D does
Ctrl-C cancels the statement that is running. The arrow keys and Ctrl-R bring back earlier lines.
)";
constexpr auto kInterruptCheck = std::chrono::milliseconds(20);

std::atomic<bool> shell_interrupted = false;

// A signal handler cannot cancel a call, so the statements run on a thread while this one watches.
absl::Status RunUntilInterrupted(StatementRunner& runner, const std::string& line) {
  std::stop_source stop;
  runner.request.stop = stop.get_token();
  std::future<absl::Status> done = std::async(std::launch::async, [&] { return runner.Run(line); });
  while (done.wait_for(kInterruptCheck) != std::future_status::ready) {
    if (shell_interrupted) stop.request_stop();
  }
  const absl::Status status = done.get();
  if (!stop.stop_requested() || !absl::IsCancelled(status)) return status;
  PrintNote("");
  return absl::CancelledError("cancelled; what the statement has changed stays changed");
}

absl::Status UseDatabase(StatementRunner& runner, const std::string& names) {
  static const RE2 kNames(
      R"re((?:"((?:[^"\\]|\\.)+)"|([^".]+))(?:\.(?:"((?:[^"\\]|\\.)+)"|([^".]+)))?)re");
  std::string quoted_database;
  std::string database;
  std::string quoted_policy;
  std::string policy;
  if (!RE2::FullMatch(names, kNames, &quoted_database, &database, &quoted_policy, &policy)) {
    return absl::InvalidArgumentError(
        "write use DATABASE or use DATABASE.POLICY, with double quotes around a name that has a "
        "dot");
  }
  const auto unescaped = [](const std::string& name) {
    return absl::StrReplaceAll(name, {{"\\\\", "\\"}, {"\\\"", "\""}});
  };
  VARVE_ASSIGN_OR_RETURN(runner.client,
                         runner.client.ForDatabase(database + unescaped(quoted_database)));
  runner.request.retention_policy = policy + unescaped(quoted_policy);
  return absl::OkStatus();
}

absl::Status UseFormat(StatementRunner& runner, const std::string& name) {
  if (name != "table" && name != "csv" && name != "json") {
    return absl::InvalidArgumentError("write format table, format csv or format json");
  }
  runner.format.name = name;
  return absl::OkStatus();
}

std::string PromptFor(const StatementRunner& runner) {
  const std::string& policy = runner.request.retention_policy;
  return Printable(runner.client.options().database + (policy.empty() ? "" : "." + policy)) + "> ";
}

}  // namespace

absl::Status RunShell(StatementRunner& runner) {
  struct sigaction action{};
  action.sa_handler = [](int /*number*/) { shell_interrupted = true; };
  sigaction(SIGINT, &action, nullptr);
  LineEditor editor("ql_history");
  PrintNote("Type InfluxQL, or help.");
  while (const std::optional<std::string> line = editor.Read(PromptFor(runner))) {
    shell_interrupted = false;
    std::string word;
    std::string rest;
    RE2::FullMatch(*line, R"(\s*(\w*)\s*(.*?)[\s;]*)", &word, &rest);
    absl::AsciiStrToLower(&word);
    if (absl::StripAsciiWhitespace(*line).empty()) continue;
    if ((word == "exit" || word == "quit") && rest.empty()) break;
    // Varve has no users, but one who tries InfluxDB's statements for them types a password.
    if (!RE2::PartialMatch(*line, R"((?i)\b(WITH|SET)\s+PASSWORD\b)")) {
      const absl::Status saved = editor.Remember(*line);
      if (!saved.ok()) PrintWarnings({std::string(MessageOf(saved))});
    }
    const absl::Status status = word == "help"     ? Print(kShellHelp)
                                : word == "use"    ? UseDatabase(runner, rest)
                                : word == "format" ? UseFormat(runner, rest)
                                                   : RunUntilInterrupted(runner, *line);
    if (IsClosedPipe(status)) return status;
    if (!status.ok()) PrintError(MessageOf(status));
  }
  return absl::OkStatus();
}

}  // namespace varve::cli

// varve ql

#include <unistd.h>

#include <algorithm>

#include "cli/arguments/client_command.h"
#include "cli/base/output.h"
#include "cli/commands/result_printer.h"
#include "cli/commands/statement_runner.h"
#include "cli/input/input.h"
#include "common/base/status.h"
#include "query/influxql/statement_parser.h"

namespace varve::cli {
namespace {

// The whole input is checked before any of it runs, so it is held in memory.
absl::StatusOr<std::string> ReadPipedStatements() {
  VARVE_ASSIGN_OR_RETURN(const std::unique_ptr<Input> input, Input::Open("-"));
  VARVE_RETURN_IF_ERROR(input->Fill(kMaxStatementsBytes + 1));
  if (input->at_end()) return std::string(input->window());
  return absl::InvalidArgumentError(
      fmt::format("{} is longer than {}", input->name(), FormatBytes(kMaxStatementsBytes)));
}

// `printed` says whether a result has been printed, from which a blank line then parts the next.
absl::Status RunOneStatement(StatementRunner& runner, std::string_view statement, bool& printed) {
  runner.request.statement = statement;
  client::Reader reader = runner.client.RunStatement(runner.request);
  std::optional<Batch> batch = reader.Next();
  if (!batch) return reader.Finish();
  const client::ResultLayout& layout = reader.layout();
  PrintWarnings(layout.warnings);
  if (!HasColumns(layout, *batch)) {
    while (reader.Next()) continue;
    return reader.Finish();
  }
  runner.printed_times = runner.printed_times || layout.has_time || !layout.time_columns.empty();
  if (std::exchange(printed, true)) VARVE_RETURN_IF_ERROR(Print("\n"));
  return PrintResult(reader, *std::move(batch), runner.format, runner.times);
}

class QlCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags
        .Positional("STATEMENT", text_,
                    "InfluxQL, with ; between statements (default standard input, or a shell)")
        .required = false;
    flags.String("rp", request_.retention_policy, "The retention policy, if not the default one")
        .ValueName("NAME");
    flags.String("params", request_.parameters_json, R"(Values for $name, like '{"site":"lyon"}')")
        .ValueName("JSON");
    // Only the results show whether they have times. RunWith() sees to those that have none.
    times_.DeclareForOutput(
        flags, "The zone of printed times", "Print times as numbers in this unit",
        [this] { return TimeFlags::Uses{.zone = !times_.epoch(), .epoch = true}; });
    DeclareDuration(flags, "timeout", timeout_, "Fail if a statement takes longer than this");
    DeclareAllowStale(flags, request_.allow_stale);
    format_.Declare(flags);
  }

  absl::Status RunWith(const client::Client& client) override {
    if (timeout_ > Duration::zero()) request_.timeout = timeout_;
    StatementRunner runner{
        .client = client, .request = request_, .format = format_, .times = times_};
    if (declared().Given("STATEMENT")) {
      if (text_.empty()) return UsageError("STATEMENT is empty");
    } else if (isatty(STDIN_FILENO) != 0) {
      return RunShell(runner);
    } else {
      VARVE_ASSIGN_OR_RETURN(text_, ReadPipedStatements());
    }
    VARVE_RETURN_IF_ERROR(runner.Run(text_));
    if (runner.printed_times) return absl::OkStatus();
    return times_.epoch()
               ? declared().ReportUnused("epoch", IfUnused::kWarn, TimeFlags::kEpochIsUnused)
               : declared().ReportUnused("tz", IfUnused::kWarn, TimeFlags::kZoneIsUnused);
  }

  std::string text_;
  client::StatementRequest request_;
  TimeFlags times_;
  Duration timeout_{0};
  RowFormat format_;
};

}  // namespace

absl::Status StatementRunner::Run(std::string_view text) {
  VARVE_ASSIGN_OR_RETURN(const std::vector<std::string_view> statements,
                         SplitStatements(text, request.parameters_json));
  bool printed = false;
  for (size_t i = 0; i < statements.size(); ++i) {
    const absl::Status status = RunOneStatement(*this, statements[i], printed);
    if (status.ok()) continue;
    if (statements.size() == 1) return status;
    const auto line = 1 + std::count(text.data(), statements[i].data(), '\n');
    // A closed pipe would end the command with 0, though statements are left that have not run.
    const bool quiet = IsClosedPipe(status) && i + 1 < statements.size();
    return Annotate(quiet ? absl::AbortedError(status.message()) : status,
                    fmt::format("statement {} of {}, on line {}", i + 1, statements.size(), line));
  }
  return absl::OkStatus();
}

std::unique_ptr<Command> NewQlCommand() { return std::make_unique<QlCommand>(); }

}  // namespace varve::cli

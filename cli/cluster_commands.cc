// varve flush and status

#include <thread>

#include "cli/client_command.h"
#include "cli/json_text.h"
#include "cli/output.h"
#include "cli/row_printer.h"
#include "common/status.h"
#include "common/text.h"

namespace varve::cli {
namespace {

constexpr Duration kPollInterval = std::chrono::milliseconds(200);
// Processes start in any order, so --wait bears with silence for a while.
constexpr Duration kLongestSilence = std::chrono::seconds(30);

class FlushCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Boolean("seal", seal_, "Also compact everything into TsFiles");
  }

  absl::Status RunWith(const client::Client& client) override { return client.Flush(seal_); }

  bool seal_ = false;
};

std::string Json(std::string_view text) {
  std::string json;
  AppendJsonString(text, json);
  return json;
}

std::string Json(const client::FileTotals& totals) {
  return fmt::format(R"({{"files":{},"bytes":{}}})", totals.files, totals.bytes);
}

std::string Json(const client::NodeStatus& node) {
  return fmt::format(R"({{"id":{},"address":{},"up":{},"replicas":{},"leads":{},"devices":{},)"
                     R"("memtable_bytes":{},"log":{},"paged_tables":{},"tsfiles":{}}})",
                     Json(node.id), Json(node.address), node.up, node.replicas, node.leads,
                     node.devices, node.memtable_bytes, Json(node.log), Json(node.paged_tables),
                     Json(node.tsfiles));
}

template <typename T>
std::string Json(const std::vector<T>& items) {
  std::string json;
  for (const T& item : items) json += (json.empty() ? "" : ",") + Json(item);
  return "[" + json + "]";
}

absl::Status PrintJson(const client::ClusterStatus& status) {
  return Print(
      fmt::format(R"({{"healthy":{},"problems":{},"cluster_id":{},"shards":{},"nodes":{}}})"
                  "\n",
                  status.healthy, Json(status.problems), Json(status.cluster_id), status.shards,
                  Json(status.nodes)));
}

absl::Status PrintNodes(const std::vector<client::NodeStatus>& nodes) {
  const auto printer =
      NewTablePrinter({{"node"}, {"address"}, {"state"}, {"replicas", true}, {"leads", true}});
  for (const client::NodeStatus& node : nodes) {
    printer->Label(node.id);
    printer->Label(node.address);
    printer->Label(node.up ? "up" : "DOWN");
    printer->Count(node.replicas);
    printer->Count(node.leads);
    VARVE_RETURN_IF_ERROR(printer->EndRow());
  }
  return printer->Finish(absl::OkStatus());
}

absl::Status PrintStorage(const std::vector<client::NodeStatus>& nodes) {
  const auto printer = NewTablePrinter({{"node"},
                                        {"memtables", true},
                                        {"log files", true},
                                        {"paged tables", true},
                                        {"TsFiles", true}});
  for (const client::NodeStatus& node : nodes) {
    if (!node.up) continue;
    printer->Label(node.id);
    printer->Label(FormatBytes(node.memtable_bytes));
    for (const client::FileTotals& totals : {node.log, node.paged_tables, node.tsfiles}) {
      printer->Label(fmt::format("{} ({})", totals.files, FormatBytes(totals.bytes)));
    }
    VARVE_RETURN_IF_ERROR(printer->EndRow());
  }
  return printer->Finish(absl::OkStatus());
}

absl::Status PrintTables(const client::ClusterStatus& status) {
  std::string summary =
      fmt::format("Cluster {} is {}, with {} shards.\n", Printable(status.cluster_id),
                  status.healthy ? "healthy" : "NOT healthy", status.shards);
  for (const std::string& problem : status.problems) summary += "  " + Printable(problem) + "\n";
  VARVE_RETURN_IF_ERROR(Print(summary + "\n"));
  VARVE_RETURN_IF_ERROR(PrintNodes(status.nodes));
  VARVE_RETURN_IF_ERROR(Print("\n"));
  return PrintStorage(status.nodes);
}

class StatusCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Choice("format", format_, {"table", "json"}, "How to print the result");
    flags.Boolean("wait", wait_, "Return only once the cluster is healthy");
    DeclareDuration(flags, "timeout", timeout_, "Fail if --wait takes longer than this");
  }

  absl::Status RunWith(const client::Client& client) override {
    if (!wait_ && timeout_ != Duration::max()) return UsageError("--timeout needs --wait");
    VARVE_ASSIGN_OR_RETURN(const client::ClusterStatus status,
                           wait_ ? AwaitHealth(client.options()) : client.GetStatus());
    VARVE_RETURN_IF_ERROR(format_ == "json" ? PrintJson(status) : PrintTables(status));
    if (status.healthy || !wait_) return absl::OkStatus();
    return absl::DeadlineExceededError("the cluster did not become healthy within --timeout");
  }

  // Returns the first healthy status, or the last one before the timeout.
  absl::StatusOr<client::ClusterStatus> AwaitHealth(client::ClientOptions options) const {
    // This loop does the retrying.
    options.deadline = Duration::zero();
    VARVE_ASSIGN_OR_RETURN(const client::Client client, client::Client::Create(options));
    const Duration start = SystemClock().Elapsed();
    Duration last_answer = start;
    for (std::string last_reason;; std::this_thread::sleep_for(kPollInterval)) {
      absl::StatusOr<client::ClusterStatus> status = client.GetStatus();
      const Duration now = SystemClock().Elapsed();
      if (!client::IsUnreachable(status.status())) last_answer = now;
      const bool settled = status.ok() ? status->healthy : !IsRetryable(status.status());
      if (settled || now - start >= timeout_ || now - last_answer >= kLongestSilence) return status;

      std::string reason(MessageOf(status.status()));
      if (status.ok() && !status->problems.empty()) reason = status->problems.front();
      if (reason != last_reason) PrintNote("Waiting: " + reason);
      last_reason = std::move(reason);
    }
  }

  std::string format_ = "table";
  bool wait_ = false;
  Duration timeout_ = Duration::max();
};

}  // namespace

std::unique_ptr<Command> NewFlushCommand() { return std::make_unique<FlushCommand>(); }
std::unique_ptr<Command> NewStatusCommand() { return std::make_unique<StatusCommand>(); }

}  // namespace varve::cli

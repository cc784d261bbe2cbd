// varve flush, scrub, status, drain, accept-loss and upgrade finish

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <thread>

#include "cli/arguments/client_command.h"
#include "cli/base/output.h"
#include "cli/output/status_printer.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

constexpr Duration kPollInterval = std::chrono::milliseconds(200);
// Processes start in any order, so a wait bears with silence for a while.
constexpr Duration kLongestSilence = std::chrono::seconds(30);
constexpr Duration kNoteInterval = std::chrono::seconds(1);

// What is still awaited, in words; empty if nothing is. A failure ends the wait.
using Awaited = std::function<absl::StatusOr<std::string>(const client::ClusterStatus&)>;

// Returns the first status in which nothing is awaited, or the last one before the timeout.
absl::StatusOr<client::ClusterStatus> Await(client::ClientOptions options, Duration timeout,
                                            const Awaited& awaited) {
  // This loop does the retrying.
  options.deadline = Duration::zero();
  VARVE_ASSIGN_OR_RETURN(const client::Client client, client::Client::Create(options));
  const Duration start = SystemClock().Elapsed();
  Duration last_answer = start;
  Duration next_note = start;
  for (std::string last_reason;; std::this_thread::sleep_for(kPollInterval)) {
    absl::StatusOr<client::ClusterStatus> status = client.GetStatus();
    std::string reason(MessageOf(status.status()));
    if (status.ok()) {
      VARVE_ASSIGN_OR_RETURN(reason, awaited(*status));
    }
    const Duration now = SystemClock().Elapsed();
    if (!client::IsUnreachable(status.status())) last_answer = now;
    const bool over = status.ok() ? reason.empty() : !IsRetryable(status.status());
    if (over || now - start >= timeout || now - last_answer >= kLongestSilence) return status;
    if (reason == last_reason || now < next_note) continue;
    PrintNote("Waiting: " + reason);
    last_reason = std::move(reason);
    next_note = now + kNoteInterval;
  }
}

class FlushCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Boolean("seal", seal_, "Also compact everything into TsFiles");
    DeclareWholeCluster(flags);
  }

  absl::Status RunWith(const client::Client& client) override { return client.Flush(seal_); }

  bool seal_ = false;
};

class ScrubCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override { DeclareWholeCluster(flags); }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(const client::ScrubResult result, client.Scrub());
    for (const std::string& damage : result.damage) PrintError(damage);
    const std::string checked =
        fmt::format("{} files, {}", result.checked.files, FormatBytes(result.checked.bytes));
    if (result.damage.empty()) return Print(fmt::format("Checked {}: no damage.\n", checked));
    return absl::DataLossError(
        fmt::format("checked {}: {} damaged; `varve status` shows what has yet to be repaired",
                    checked, result.damage.size()));
  }
};

std::string WhyUnsettled(const client::ClusterStatus& status) {
  if (status.settled) return "";
  if (!status.problems.empty()) return status.problems.front();
  if (!status.moves.empty()) return fmt::format("shards that are moving: {}", status.moves.size());
  return "replicas and leaders are being evened out";
}

class StatusCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Choice("format", format_, {"table", "json"}, "How to print the result");
    flags.Boolean("all", all_, "List every shard, not only those that need attention");
    flags.Boolean("wait", wait_, "Return only once every shard is in sync and no move is due");
    DeclareDuration(flags, "timeout", timeout_, "Fail if --wait takes longer than this");
    DeclareWholeCluster(flags);
    flags.Unused("timeout", IfUnused::kRefuse, "needs --wait", [this] { return !wait_; });
    flags.Unused("retry-for", IfUnused::kWarn,
                 "has no effect with --wait, which retries until --timeout",
                 [this] { return wait_; });
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(
        const client::ClusterStatus status,
        wait_ ? Await(client.options(), timeout_, WhyUnsettled) : client.GetStatus());
    absl::Status printed =
        format_ == "json" ? PrintStatusJson(status) : PrintStatusTables(status, all_);
    // A closed pipe counts as success, so it must not hide the timeout.
    if (status.settled || !wait_) return printed;
    return absl::DeadlineExceededError("the cluster did not settle within --timeout: " +
                                       WhyUnsettled(status));
  }

  std::string format_ = "table";
  bool all_ = false;
  bool wait_ = false;
  Duration timeout_ = Duration::max();
};

// As Awaited, for some draining nodes to be empty. One that is down is forgotten once it is.
absl::StatusOr<std::string> WhyUndrained(const std::vector<std::string>& ids,
                                         const client::ClusterStatus& status) {
  if (status.cluster_id.empty()) return WhyUnsettled(status);
  std::string reason;
  for (const client::NodeStatus& node : status.nodes) {
    if (std::ranges::count(ids, node.id) == 0) continue;
    if (!node.draining)
      return absl::AbortedError(fmt::format("node {} is no longer draining", node.id));
    if (node.replicas == 0 || !reason.empty()) continue;
    reason = fmt::format("node {} still holds {}{}", node.id, Counted(node.replicas, "replica"),
                         status.problems.empty() ? "" : "; " + status.problems.front());
  }
  return reason;
}

class DrainCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positionals("NODE", nodes_, "Each node's ID, the start of its ID, or its address");
    flags.Boolean("no-wait", no_wait_, "Return without waiting for the replicas to move");
    DeclareDuration(flags, "timeout", timeout_, "Stop waiting after this long, and fail");
    flags.Boolean("undo", undo_, "Let the node hold replicas again");
    DeclareWholeCluster(flags);
    flags.Unused("timeout", IfUnused::kRefuse, "cannot be used with --no-wait or --undo",
                 [this] { return no_wait_ || undo_; });
  }

  absl::Status RunWith(const client::Client& client) override {
    // All are marked first, so that no replica moves to a node that is about to go.
    std::vector<std::string> ids;
    for (const std::string& node : nodes_) {
      VARVE_ASSIGN_OR_RETURN(const std::string id, client.Drain(node, undo_));
      PrintNote(fmt::format("Node {} {}.", id, undo_ ? "may hold replicas again" : "is draining"));
      ids.push_back(id);
    }
    if (undo_ || no_wait_) return absl::OkStatus();
    const Awaited awaited = std::bind_front(WhyUndrained, ids);
    VARVE_ASSIGN_OR_RETURN(const auto status, Await(client.options(), timeout_, awaited));
    VARVE_ASSIGN_OR_RETURN(const std::string reason, awaited(status));
    if (!reason.empty()) {
      return absl::DeadlineExceededError("the drain goes on, but --timeout has passed: " + reason);
    }
    for (const std::string& id : ids) {
      PrintNote(fmt::format("Node {} holds nothing, and can be stopped.", id));
    }
    return absl::OkStatus();
  }

  std::vector<std::string> nodes_;
  bool no_wait_ = false;
  bool undo_ = false;
  Duration timeout_ = Duration::max();
};

class AcceptLossCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    const auto add = [this](std::string_view text) {
      const char* const end = text.data() + text.size();
      const auto [rest, error] = std::from_chars(text.data(), end, shards_.emplace_back());
      if (error == std::errc() && rest == end) return absl::OkStatus();
      return absl::InvalidArgumentError(fmt::format("{} is not a shard's number", Quoted(text)));
    };
    flags.Custom("SHARD", add, "The shards to bring back", Flag::Kind::kPositionals);
    flags.Boolean("all", all_, "Every shard that is down");
    flags.Boolean("yes", yes_, "Do not ask first");
    // Whoever gives --db may believe that the loss is confined to that database.
    DeclareWholeCluster(flags, IfUnused::kRefuse);
  }

  absl::Status RunWith(const client::Client& client) override {
    if (shards_.empty() != all_) return UsageError("give either shard numbers or --all");
    VARVE_ASSIGN_OR_RETURN(const std::vector<client::ShardLoss> plan, client.PlanLoss(shards_));
    if (plan.empty()) {
      PrintNote("No shard is down for lack of an in-sync replica, so there is no loss to accept.");
      return absl::OkStatus();
    }
    // Not on standard output, where a closed pipe would pass for success.
    for (const client::ShardLoss& loss : plan) {
      PrintNote(fmt::format("Shard {}: {}.", loss.shard, loss.description));
    }
    if (!yes_) VARVE_RETURN_IF_ERROR(Confirm("accept this loss"));
    VARVE_RETURN_IF_ERROR(client.AcceptLoss(plan));
    PrintNote(
        "Loss accepted. Each shard serves again once enough replicas have caught up; "
        "`varve status` shows what it is waiting for.");
    return absl::OkStatus();
  }

  std::vector<uint32_t> shards_;
  bool all_ = false;
  bool yes_ = false;
};

class UpgradeFinishCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Boolean("yes", yes_, "Do not ask first on a terminal");
    // Whoever gives --db may believe that the other databases can still go back.
    DeclareWholeCluster(flags, IfUnused::kRefuse);
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_ASSIGN_OR_RETURN(const client::ClusterStatus status, client.GetStatus());
    if (!yes_ && CanAsk() && !status.awaiting_upgrade.empty()) {
      PrintNote(fmt::format("The cluster knows of {}. Any other must have been stopped.",
                            Counted(status.coordinators.size(), "coordinator")));
      VARVE_RETURN_IF_ERROR(Confirm("give up going back to the earlier release"));
    }
    VARVE_ASSIGN_OR_RETURN(const auto levels, client.FinishUpgrade());
    PrintNote(levels.previous_format_level == levels.format_level
                  ? fmt::format("The cluster is already at format level {}.", levels.format_level)
                  : fmt::format("Raised the cluster from format level {} to {}.",
                                levels.previous_format_level, levels.format_level));
    return absl::OkStatus();
  }

  bool yes_ = false;
};

}  // namespace

std::unique_ptr<Command> NewFlushCommand() { return std::make_unique<FlushCommand>(); }
std::unique_ptr<Command> NewScrubCommand() { return std::make_unique<ScrubCommand>(); }
std::unique_ptr<Command> NewStatusCommand() { return std::make_unique<StatusCommand>(); }
std::unique_ptr<Command> NewDrainCommand() { return std::make_unique<DrainCommand>(); }
std::unique_ptr<Command> NewAcceptLossCommand() { return std::make_unique<AcceptLossCommand>(); }
std::unique_ptr<Command> NewUpgradeFinishCommand() {
  return std::make_unique<UpgradeFinishCommand>();
}

}  // namespace varve::cli

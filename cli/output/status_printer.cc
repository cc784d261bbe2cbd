#include "cli/output/status_printer.h"

#include <algorithm>

#include "cli/base/output.h"
#include "cli/output/row_printer.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/spelling/json_text.h"

namespace varve::cli {
namespace {

template <typename T>
std::string Json(const std::vector<T>& items);

std::string Json(std::string_view text) {
  std::string json;
  AppendJsonString(text, json);
  return json;
}

std::string Json(const client::FileTotals& totals) {
  return fmt::format(R"({{"files":{},"bytes":{}}})", totals.files, totals.bytes);
}

std::string JsonOrNull(std::string_view text) { return text.empty() ? "null" : Json(text); }

std::string Json(const client::NodeStatus& node) {
  return fmt::format(R"({{"id":{},"address":{},"zone":{},"up":{},"draining":{},"leaving":{},)"
                     R"("replicas":{},"leads":{},"devices":{},"memtable_bytes":{},"log":{},)"
                     R"("paged_tables":{},"tsfiles":{},"version":{},"format_level":{}}})",
                     Json(node.id), Json(node.address), Json(node.zone), node.up, node.draining,
                     node.leaving, node.replicas, node.leads, node.devices, node.memtable_bytes,
                     Json(node.log), Json(node.paged_tables), Json(node.tsfiles),
                     JsonOrNull(node.version), node.format_level);
}

std::string Json(const client::CoordinatorStatus& coordinator) {
  return fmt::format(R"({{"address":{},"version":{},"format_level":{}}})",
                     Json(coordinator.address), Json(coordinator.version),
                     coordinator.format_level);
}

std::string Json(const client::ShardReplica& replica) {
  return fmt::format(R"({{"node":{},"up":{},"in_sync":{},"lag":{},"fetching_snapshot":{}}})",
                     Json(replica.node), replica.up, replica.in_sync,
                     replica.lag ? std::to_string(*replica.lag) : "null",
                     replica.fetching_snapshot);
}

std::string Json(const client::ShardStatus& shard) {
  return fmt::format(
      R"({{"id":{},"epoch":{},"leader":{},"preferred":{},"replicas":{},"attention":{}}})", shard.id,
      shard.epoch, JsonOrNull(shard.leader), JsonOrNull(shard.preferred), Json(shard.replicas),
      JsonOrNull(shard.attention));
}

std::string Json(const client::Move& move) {
  return fmt::format(R"({{"shard":{},"from_nodes":{},"to_nodes":{}}})", move.shard,
                     Json(move.from_nodes), Json(move.to_nodes));
}

template <typename T>
std::string Json(const std::vector<T>& items) {
  std::string json;
  for (const T& item : items) json += (json.empty() ? "" : ",") + Json(item);
  return "[" + json + "]";
}

// Enough of each ID to find it in the table of nodes.
std::string ShortIds(std::vector<std::string> ids) {
  constexpr size_t kDigits = 6;
  std::ranges::sort(ids);
  std::string text;
  for (const std::string& id : ids) text += (text.empty() ? "" : " ") + id.substr(0, kDigits);
  return text.empty() ? "-" : text;
}

std::string Summary(const client::ClusterStatus& status) {
  std::string text = "The cluster is NOT ready.\n";
  if (!status.cluster_id.empty()) {
    text = fmt::format("Cluster {} is {}, with {} shard{} of {} replica{}.\n",
                       Printable(status.cluster_id), status.healthy ? "healthy" : "NOT healthy",
                       status.shards, status.shards == 1 ? "" : "s", status.replicas,
                       status.replicas == 1 ? "" : "s");
  }
  for (const std::string& problem : status.problems) text += "  ! " + Printable(problem) + "\n";
  for (const std::string& note : status.notes) text += "  - " + Printable(note) + "\n";
  for (const std::string& feature : status.awaiting_upgrade) {
    text += "  - waiting for the upgrade to be finished: " + Printable(feature) + "\n";
  }
  return text;
}

absl::Status PrintNodes(const std::vector<client::NodeStatus>& nodes) {
  const auto printer = NewTablePrinter({{"node"},
                                        {"address"},
                                        {"zone"},
                                        {"state"},
                                        {"replicas", true},
                                        {"leads", true},
                                        {"version"}});
  for (const client::NodeStatus& node : nodes) {
    std::string state = node.up ? "up" : "DOWN";
    if (node.draining) state += node.replicas == 0 ? ", drained" : ", draining";
    if (node.leaving) state += ", leaving";
    printer->Label(node.id);
    printer->Label(node.address);
    printer->Label(node.zone.empty() ? "-" : node.zone);
    printer->Label(state);
    printer->Count(node.replicas);
    printer->Count(node.leads);
    printer->Label(node.version.empty() ? "-" : node.version);
    VARVE_RETURN_IF_ERROR(printer->EndRow());
  }
  return printer->Finish(absl::OkStatus());
}

absl::Status PrintCoordinators(const std::vector<client::CoordinatorStatus>& coordinators) {
  const auto printer = NewTablePrinter({{"coordinator"}, {"version"}});
  for (const client::CoordinatorStatus& coordinator : coordinators) {
    printer->Label(coordinator.address);
    printer->Label(coordinator.version);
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
    printer->Label(node.id);
    printer->Label(FormatBytes(node.memtable_bytes));
    for (const client::FileTotals& totals : {node.log, node.paged_tables, node.tsfiles}) {
      printer->Label(fmt::format("{} ({})", totals.files, FormatBytes(totals.bytes)));
    }
    VARVE_RETURN_IF_ERROR(printer->EndRow());
  }
  return printer->Finish(absl::OkStatus());
}

// Of the follower that is furthest behind, among those that are up.
std::string LagOf(const client::ShardStatus& shard) {
  std::optional<uint64_t> most;
  for (const client::ShardReplica& replica : shard.replicas) {
    if (replica.fetching_snapshot) return "snapshot";
    if (replica.up) most = std::max(most, replica.lag);
  }
  return most ? std::to_string(*most) : "-";
}

absl::Status PrintShards(const std::vector<client::ShardStatus>& shards) {
  const auto printer = NewTablePrinter({{"shard", true},
                                        {"epoch", true},
                                        {"leader"},
                                        {"in sync"},
                                        {"not in sync"},
                                        {"lag", true},
                                        {"state"}});
  for (const client::ShardStatus& shard : shards) {
    std::vector<std::string> in_sync;
    std::vector<std::string> others;
    for (const client::ShardReplica& replica : shard.replicas) {
      (replica.in_sync ? in_sync : others).push_back(replica.node);
    }
    printer->Count(shard.id);
    printer->Count(shard.epoch);
    printer->Label(ShortIds({shard.leader}));
    printer->Label(ShortIds(in_sync));
    printer->Label(ShortIds(others));
    printer->Label(LagOf(shard));
    printer->Label(shard.attention.empty() ? "ok" : shard.attention);
    VARVE_RETURN_IF_ERROR(printer->EndRow());
  }
  return printer->Finish(absl::OkStatus());
}

absl::Status PrintMoves(const std::vector<client::Move>& moves) {
  const auto printer = NewTablePrinter({{"moving shard", true}, {"from"}, {"to"}});
  for (const client::Move& move : moves) {
    printer->Count(move.shard);
    printer->Label(ShortIds(move.from_nodes));
    printer->Label(ShortIds(move.to_nodes));
    VARVE_RETURN_IF_ERROR(printer->EndRow());
  }
  return printer->Finish(absl::OkStatus());
}

// A table after an empty line, or nothing if it would have no rows.
template <typename Row>
absl::Status PrintSection(const std::vector<Row>& rows,
                          absl::Status (*print)(const std::vector<Row>&)) {
  if (rows.empty()) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(Print("\n"));
  return print(rows);
}

}  // namespace

absl::Status PrintStatusJson(const client::ClusterStatus& status) {
  return Print(fmt::format(
      R"({{"healthy":{},"settled":{},"problems":{},"notes":{},"cluster_id":{},"shards":{},)"
      R"("replicas":{},"nodes":{},"shard_states":{},"moves":{},"format_level":{},)"
      R"("coordinators":{},"awaiting_upgrade":{}}})"
      "\n",
      status.healthy, status.settled, Json(status.problems), Json(status.notes),
      Json(status.cluster_id), status.shards, status.replicas, Json(status.nodes),
      Json(status.shard_states), Json(status.moves), status.format_level, Json(status.coordinators),
      Json(status.awaiting_upgrade)));
}

absl::Status PrintStatusTables(const client::ClusterStatus& status, bool all_shards) {
  std::vector<client::NodeStatus> storing = status.nodes;
  std::erase_if(storing, [&](const auto& node) { return !node.up || status.cluster_id.empty(); });
  std::vector<client::ShardStatus> shards = status.shard_states;
  std::erase_if(shards, [&](const auto& shard) { return !all_shards && shard.attention.empty(); });
  VARVE_RETURN_IF_ERROR(Print(Summary(status)));
  VARVE_RETURN_IF_ERROR(PrintSection(status.nodes, PrintNodes));
  VARVE_RETURN_IF_ERROR(PrintSection(status.coordinators, PrintCoordinators));
  VARVE_RETURN_IF_ERROR(PrintSection(storing, PrintStorage));
  VARVE_RETURN_IF_ERROR(PrintSection(shards, PrintShards));
  return PrintSection(status.moves, PrintMoves);
}

}  // namespace varve::cli

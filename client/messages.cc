#include "client/messages.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/ids.h"
#include "common/model/limits.h"
#include "nlohmann/json.hpp"
#include "protos/api/convert.h"

namespace varve::client {
namespace {

constexpr Limits kNoLimits = {.text_bytes = UINT64_MAX,
                              .name_bytes = UINT64_MAX,
                              .device_id_bytes = UINT64_MAX,
                              .tags = UINT64_MAX,
                              .fields = UINT64_MAX};

// The two lists are in the same order.
v1::Function ToMessage(Function function) {
  return static_cast<v1::Function>(v1::FUNCTION_COUNT + static_cast<int>(function));
}

absl::Status CopyText(std::string_view member, const std::string& text, std::string& out) {
  out = text;
  if (IsUtf8(text)) return absl::OkStatus();
  return absl::InvalidArgumentError(fmt::format("{}: {} is not UTF-8", member, Quoted(text)));
}

// Functions and groups go into the members that release 0.1.0 knows whenever those can hold them,
// so that such a server can answer.
absl::Status SetFunctions(const Aggregation& aggregation, v1::Aggregation& out) {
  for (const Function function : aggregation.functions) out.add_functions(ToMessage(function));
  // In the order of Function.
  constexpr std::array<std::string_view, 7> kNames = {"count", "sum",   "min", "max",
                                                      "avg",   "first", "last"};
  auto name = aggregation.function_names.begin();
  for (; name != aggregation.function_names.end(); ++name) {
    const auto* const found = std::ranges::find(kNames, *name);
    if (found == kNames.end()) break;
    out.add_functions(ToMessage(static_cast<Function>(found - kNames.begin())));
  }
  return CopyTexts("function_names", {name, aggregation.function_names.end()},
                   *out.mutable_function_names());
}

absl::Status SetGroups(const Aggregation& aggregation, v1::Aggregation& out) {
  const std::vector<std::string>& keys = aggregation.group_keys;
  if (aggregation.group_by != GroupBy::kNothing && !keys.empty()) {
    return absl::InvalidArgumentError("an aggregation cannot have both group_by and group_keys");
  }
  if (keys.size() > 1 || (keys.size() == 1 && keys[0].ends_with("::tag"))) {
    return CopyTexts("group_keys", keys, *out.mutable_group_keys());
  }
  if (aggregation.group_by == GroupBy::kDevice || (!keys.empty() && keys[0] == "device")) {
    out.set_by_device(true);
  } else if (aggregation.group_by == GroupBy::kTag || !keys.empty()) {
    out.set_by_tag(keys.empty() ? aggregation.tag : keys[0]);
    return CheckSendable("tag key", out.by_tag());
  }
  return absl::OkStatus();
}

absl::Status ToMessage(const Aggregation& aggregation, v1::Aggregation& out) {
  out.set_every(aggregation.every.count());
  if (aggregation.offset) out.set_offset(aggregation.offset->count());
  out.set_every_months(aggregation.every_months);
  VARVE_RETURN_IF_ERROR(CopyText("time_zone", aggregation.time_zone, *out.mutable_time_zone()));
  if (aggregation.fill != "none") {
    VARVE_RETURN_IF_ERROR(CopyText("fill", aggregation.fill, *out.mutable_fill()));
  }
  VARVE_RETURN_IF_ERROR(SetFunctions(aggregation, out));
  return SetGroups(aggregation, out);
}

// Sets the members of a query, but not those of its outer query.
absl::Status SetOwnMembers(const QueryRequest& request, v1::QueryRequest& out) {
  if (request.last && request.aggregation) {
    return absl::InvalidArgumentError("a query cannot ask for both last values and an aggregation");
  }
  VARVE_RETURN_IF_ERROR(CopyText("table", request.table, *out.mutable_table()));
  if (!request.devices.ids.empty() || !request.devices.tags.empty()) {
    VARVE_RETURN_IF_ERROR(ToMessage(request.devices, *out.mutable_devices()));
  }
  for (const std::string& field : request.fields) {
    VARVE_RETURN_IF_ERROR(CheckSendable("field name", field));
    out.add_fields(field);
  }
  if (request.from) out.set_start_time(*request.from);
  if (request.to) out.set_end_time(*request.to);
  if (request.last) out.set_last(true);
  out.set_include_tags(request.include_tags);
  out.set_allow_stale(request.allow_stale);
  for (const Condition& condition : request.filter) {
    VARVE_RETURN_IF_ERROR(CheckSendable("field name", condition.field));
    VARVE_RETURN_IF_ERROR(CheckText(condition.value, kNoLimits));
    v1::Condition& added = *out.add_filter();
    added.set_field(condition.field);
    // The two lists are in the same order.
    added.set_comparison(static_cast<v1::Condition::Comparison>(
        v1::Condition::COMPARISON_EQUAL + static_cast<int>(condition.comparison)));
    added.set_value(condition.value);
  }
  out.set_descending(request.descending);
  out.set_limit(request.limit);
  out.set_include_stale_markers(request.include_stale_markers);
  VARVE_RETURN_IF_ERROR(CopyTexts("where", request.where, *out.mutable_where()));
  VARVE_RETURN_IF_ERROR(CopyText("select", request.select, *out.mutable_select()));
  VARVE_RETURN_IF_ERROR(CopyTexts("filter_expressions", request.filter_expressions,
                                  *out.mutable_filter_expressions()));
  VARVE_RETURN_IF_ERROR(CopyText("having", request.having, *out.mutable_having()));
  VARVE_RETURN_IF_ERROR(CopyText("order_by", request.order_by, *out.mutable_order_by()));
  out.set_offset(request.offset);
  out.set_limit_per_device(request.limit_per_device);
  if (request.sql_fields) {
    v1::SqlRules& rules = *out.mutable_sql();
    for (const Field& field : *request.sql_fields) {
      VARVE_RETURN_IF_ERROR(CheckSendable("field name", field.name));
      ToProto(field, *rules.add_fields());
    }
  }
  VARVE_RETURN_IF_ERROR(CopyText("time_zone", request.time_zone, *out.mutable_time_zone()));
  if (!request.aggregation) return absl::OkStatus();
  return ToMessage(*request.aggregation, *out.mutable_aggregation());
}

FileTotals FromMessage(const v1::FileTotals& totals) { return {totals.files(), totals.bytes()}; }

std::vector<std::string> FromMessage(const google::protobuf::RepeatedPtrField<std::string>& texts) {
  return {texts.begin(), texts.end()};
}

ShardStatus FromMessage(const v1::ShardStatus& shard) {
  ShardStatus converted{.id = shard.id(),
                        .epoch = shard.epoch(),
                        .leader = shard.leader(),
                        .preferred = shard.preferred(),
                        .attention = shard.attention()};
  for (const v1::ShardReplica& replica : shard.replicas()) {
    converted.replicas.push_back(
        {.node = replica.node(),
         .up = replica.up(),
         .in_sync = replica.in_sync(),
         .lag = replica.has_lag() ? std::optional(replica.lag()) : std::nullopt,
         .fetching_snapshot = replica.fetching_snapshot()});
  }
  return converted;
}

absl::StatusOr<std::string> ParametersJson(const std::map<std::string, Parameter>& parameters) {
  nlohmann::json object = nlohmann::json::object();
  for (const auto& [name, value] : parameters) {
    const auto* const text = std::get_if<std::string>(&value);
    const auto* const number = std::get_if<double>(&value);
    if (!IsUtf8(name) || (text != nullptr && !IsUtf8(*text))) {
      return absl::InvalidArgumentError(fmt::format("parameter {} is not UTF-8", Quoted(name)));
    }
    if (number != nullptr && !std::isfinite(*number)) {
      return absl::InvalidArgumentError(
          fmt::format("parameter {} is not a finite number", Quoted(name)));
    }
    std::visit([&](const auto& each) { object[name] = each; }, value);
  }
  return object.dump();
}

}  // namespace

absl::Status ToMessage(const DeviceSelector& devices, v1::DeviceSelector& out) {
  for (const std::string& id : devices.ids) {
    VARVE_RETURN_IF_ERROR(CheckDeviceId(id, kNoLimits));
    out.add_ids(id);
  }
  for (const Tag& tag : devices.tags) {
    VARVE_RETURN_IF_ERROR(CheckSendable("tag key", tag.key));
    VARVE_RETURN_IF_ERROR(CheckText(tag.value, kNoLimits));
  }
  ToProto(devices.tags, *out.mutable_tags());
  return absl::OkStatus();
}

absl::Status CopyTexts(std::string_view member, const std::vector<std::string>& texts,
                       google::protobuf::RepeatedPtrField<std::string>& out) {
  for (const std::string& text : texts) VARVE_RETURN_IF_ERROR(CopyText(member, text, *out.Add()));
  return absl::OkStatus();
}

absl::Status ToMessage(const QueryRequest& request, v1::QueryRequest& out) {
  // The server has a lower limit. Protobuf could not even read a request that is much deeper.
  constexpr int kMaxDepth = 64;
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", request.table));
  const QueryRequest* query = &request;
  v1::QueryRequest* message = &out;
  for (int depth = 0; depth < kMaxDepth; ++depth) {
    VARVE_RETURN_IF_ERROR(SetOwnMembers(*query, *message));
    query = query->outer.get();
    if (query == nullptr) return absl::OkStatus();
    if (query->timeout) return absl::InvalidArgumentError("an outer query cannot have a timeout");
    message = message->mutable_outer();
  }
  return absl::InvalidArgumentError("the outer queries are nested too deeply");
}

absl::Status ToMessage(const StatementRequest& request, v1::StatementRequest& out) {
  VARVE_RETURN_IF_ERROR(CopyText("statement", request.statement, *out.mutable_statement()));
  VARVE_RETURN_IF_ERROR(
      CopyText("retention_policy", request.retention_policy, *out.mutable_retention_policy()));
  out.set_allow_stale(request.allow_stale);
  if (request.parameters.empty()) {
    return CopyText("parameters_json", request.parameters_json, *out.mutable_parameters());
  }
  if (!request.parameters_json.empty()) {
    return absl::InvalidArgumentError(
        "a statement cannot have both parameters and parameters_json");
  }
  VARVE_ASSIGN_OR_RETURN(*out.mutable_parameters(), ParametersJson(request.parameters));
  return absl::OkStatus();
}

absl::Status ToMessage(const SimilarRequest& request, v1::SimilarRequest& out) {
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", request.table));
  VARVE_RETURN_IF_ERROR(CheckSendable("field name", request.field));
  if (!request.device.empty()) VARVE_RETURN_IF_ERROR(CheckDeviceId(request.device, kNoLimits));
  out.set_table(request.table);
  out.set_field(request.field);
  out.set_device(request.device);
  out.set_time(request.time);
  out.mutable_values()->Add(request.values.begin(), request.values.end());
  out.set_k(request.k);
  if (request.among.from) out.set_start_time(*request.among.from);
  if (request.among.to) out.set_end_time(*request.among.to);
  out.set_exact(request.exact);
  out.set_allow_stale(request.allow_stale);
  return ToMessage(request.among.devices, *out.mutable_devices());
}

absl::Status ToMessage(const Table& table, v1::Table& out) {
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", table.name));
  out.set_name(table.name);
  for (const Field& field : table.fields) {
    VARVE_RETURN_IF_ERROR(CheckSendable("field name", field.name));
    ToProto(field, *out.add_fields());
  }
  out.set_retention(table.retention.count());
  if (table.tsfile_version) out.set_tsfile_version(Raw(*table.tsfile_version));
  for (const auto& [name, window] : table.shape_fields) {
    VARVE_RETURN_IF_ERROR(CheckSendable("field name", name));
    v1::ShapeField& added = *out.add_shape_fields();
    added.set_name(name);
    added.set_window(window);
  }
  return absl::OkStatus();
}

absl::StatusOr<Changes> FromMessage(const v1::SubscribeResponse& response) {
  Changes converted{.cursor = response.cursor(),
                    .caught_up = response.caught_up(),
                    .partial = response.partial()};
  for (const v1::Change& message : response.changes()) {
    Change& change = converted.changes.emplace_back(
        Change{message.shard(), message.sequence(), message.logged_at()});
    if (message.has_write()) {
      VARVE_ASSIGN_OR_RETURN(change.written, FromProto(message.write()));
      continue;
    }
    if (!message.has_deletion()) {
      return absl::UnimplementedError(
          "the server sent a kind of change that this client does not know");
    }
    const v1::Deletion& deletion = message.deletion();
    change.kind = ChangeKind::kDelete;
    if (deletion.cause() == v1::Deletion::CAUSE_RETENTION) change.kind = ChangeKind::kExpire;
    if (deletion.cause() == v1::Deletion::CAUSE_DROP) change.kind = ChangeKind::kDrop;
    change.deleted.devices = {FromMessage(deletion.devices().ids()),
                              FromProto(deletion.devices().tags())};
    if (deletion.has_start_time()) change.deleted.from = deletion.start_time();
    if (deletion.has_end_time()) change.deleted.to = deletion.end_time();
  }
  return converted;
}

absl::StatusOr<Table> FromMessage(const v1::Table& table) {
  Table converted{.name = table.name(),
                  .retention = Duration(table.retention()),
                  .id = table.id(),
                  .tsfile_version = TsFileVersionOf(table.tsfile_version())};
  for (const v1::ShapeField& shape : table.shape_fields()) {
    converted.shape_fields[shape.name()] = shape.window();
  }
  for (const v1::Field& field : table.fields()) {
    VARVE_ASSIGN_OR_RETURN(converted.fields.emplace_back(), FromProto(field));
  }
  return converted;
}

absl::StatusOr<Batch> FromMessage(const v1::QueryResponse& response) {
  absl::StatusOr<Batch> batch = FromProto(response.batch());
  if (batch.ok() && std::cmp_equal(response.encoded_tags_size(), batch->devices.size())) {
    const DeviceList without_tags = std::exchange(batch->devices, {});
    for (const std::string& tags : response.encoded_tags())
      batch->devices.Add(without_tags.id(batch->devices.size()), tags);
  }
  if (batch.ok()) return batch;
  return absl::InternalError(
      fmt::format("the server sent a malformed batch: {}", MessageOf(batch.status())));
}

ResultLayout FromMessage(const v1::ResultLayout& layout) {
  return {.has_time = layout.has_time(),
          .keys = FromMessage(layout.keys()),
          .time_columns = {layout.time_columns().begin(), layout.time_columns().end()},
          .warnings = FromMessage(layout.warnings())};
}

RunningQueries FromMessage(const v1::ListQueriesResponse& response) {
  RunningQueries converted{.warnings = FromMessage(response.warnings())};
  for (const v1::RunningQuery& query : response.queries()) {
    converted.queries.push_back({.id = query.id(),
                                 .coordinator = query.coordinator(),
                                 .client = query.client(),
                                 .database = query.database(),
                                 .table = query.table(),
                                 .description = query.description(),
                                 .start_time = query.start_time(),
                                 .waiting = query.waiting()});
  }
  return converted;
}

ClusterStatus FromMessage(const v1::ClusterStatus& status) {
  ClusterStatus converted{.healthy = status.healthy(),
                          .problems = FromMessage(status.problems()),
                          .cluster_id = status.cluster_id(),
                          .shards = status.shards(),
                          .replicas = status.replicas(),
                          .settled = status.settled(),
                          .notes = FromMessage(status.notes()),
                          .format_level = status.format_level(),
                          .awaiting_upgrade = FromMessage(status.awaiting_upgrade())};
  for (const v1::CoordinatorStatus& each : status.coordinators()) {
    converted.coordinators.push_back({each.address(), each.version(), each.format_level()});
  }
  for (const v1::NodeStatus& node : status.nodes()) {
    converted.nodes.push_back({.id = node.id(),
                               .address = node.address(),
                               .up = node.up(),
                               .replicas = node.replicas(),
                               .leads = node.leads(),
                               .devices = node.devices(),
                               .memtable_bytes = node.memtable_bytes(),
                               .log = FromMessage(node.log()),
                               .paged_tables = FromMessage(node.paged_tables()),
                               .tsfiles = FromMessage(node.tsfiles()),
                               .zone = node.zone(),
                               .draining = node.draining(),
                               .leaving = node.leaving(),
                               .version = node.version(),
                               .format_level = node.format_level()});
  }
  for (const v1::ShardStatus& shard : status.shard_states()) {
    converted.shard_states.push_back(FromMessage(shard));
  }
  for (const v1::Move& move : status.moves()) {
    converted.moves.push_back(
        {move.shard(), FromMessage(move.from_nodes()), FromMessage(move.to_nodes())});
  }
  return converted;
}

absl::Status CheckSendable(std::string_view kind, std::string_view name) {
  return CheckName(kind, name, kNoLimits);
}

absl::Status CheckSendable(const v1::Batch& batch) { return CheckLimits(batch, kNoLimits); }

}  // namespace varve::client

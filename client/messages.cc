#include "client/messages.h"

#include "common/limits.h"
#include "common/status.h"
#include "protos/convert.h"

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

absl::Status ToMessage(const Aggregation& aggregation, v1::Aggregation& out) {
  for (const Function function : aggregation.functions) out.add_functions(ToMessage(function));
  out.set_every(aggregation.every.count());
  if (aggregation.group_by == GroupBy::kDevice) out.set_by_device(true);
  if (aggregation.group_by != GroupBy::kTag) return absl::OkStatus();
  out.set_by_tag(aggregation.tag);
  return CheckSendable("tag key", aggregation.tag);
}

FileTotals FromMessage(const v1::FileTotals& totals) { return {totals.files(), totals.bytes()}; }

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

absl::Status ToMessage(const QueryRequest& request, v1::QueryRequest& out) {
  if (request.last && request.aggregation) {
    return absl::InvalidArgumentError("a query cannot ask for both last values and an aggregation");
  }
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", request.table));
  out.set_table(request.table);
  VARVE_RETURN_IF_ERROR(ToMessage(request.devices, *out.mutable_devices()));
  for (const std::string& field : request.fields) {
    VARVE_RETURN_IF_ERROR(CheckSendable("field name", field));
    out.add_fields(field);
  }
  if (request.from) out.set_start_time(*request.from);
  if (request.to) out.set_end_time(*request.to);
  if (request.last) out.set_last(true);
  out.set_include_tags(request.include_tags);
  if (!request.aggregation) return absl::OkStatus();
  return ToMessage(*request.aggregation, *out.mutable_aggregation());
}

absl::StatusOr<Table> FromMessage(const v1::Table& table) {
  Table converted{.name = table.name()};
  for (const v1::Field& field : table.fields()) {
    VARVE_ASSIGN_OR_RETURN(converted.fields.emplace_back(), FromProto(field));
  }
  return converted;
}

ClusterStatus FromMessage(const v1::ClusterStatus& status) {
  ClusterStatus converted{.healthy = status.healthy(),
                          .problems = {status.problems().begin(), status.problems().end()},
                          .cluster_id = status.cluster_id(),
                          .shards = status.shards()};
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
                               .tsfiles = FromMessage(node.tsfiles())});
  }
  return converted;
}

absl::Status CheckSendable(std::string_view kind, std::string_view name) {
  return CheckName(kind, name, kNoLimits);
}

absl::Status CheckSendable(const v1::Batch& batch) { return CheckLimits(batch, kNoLimits); }

}  // namespace varve::client

#include "coordinator/frontend/console/status_json.h"

#include "common/base/status.h"
#include "coordinator/admin/cluster_status.h"
#include "google/protobuf/util/json_util.h"

namespace varve {
namespace {

// Over all shards, if each has a leader to ask.
std::optional<uint64_t> CommittedRecords(const ClusterView& view) {
  uint64_t records = 0;
  for (uint32_t id = 0; id < view.map.shards.size(); ++id) {
    if (!view.IsLed(ShardId{id})) return std::nullopt;
    records += Raw(view.ReplicaOf(ShardId{id}, view.map.shards[id].leader.node)->committed);
  }
  return records;
}

}  // namespace

absl::StatusOr<std::string> StatusJson(Coordinator& coordinator, uint64_t process) {
  const ClusterView view = coordinator.Inspect();
  google::protobuf::util::JsonPrintOptions options;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string cluster;
  const auto printed = google::protobuf::util::MessageToJsonString(
      DescribeCluster(view, coordinator.options.controller), &cluster, options);
  if (!printed.ok()) return absl::InternalError("cannot print the status: " + printed.ToString());

  const std::optional<uint64_t> records = CommittedRecords(view);
  return fmt::format(
      R"({{"cluster":{},"ingest":{{"process":"{:016x}","seconds":{},"points":{},"records":{}}}}})"
      "\n",
      cluster, process,
      std::chrono::duration<double>(coordinator.environment.clock.Elapsed()).count(),
      coordinator.ingest.points_written(), records ? std::to_string(*records) : "null");
}

}  // namespace varve

#include "protos/rpc/node_convert.h"

#include "common/status.h"
#include "common/write_outcome.h"
#include "protos/convert.h"

namespace varve {
namespace {

void ToProto(const ShardEpoch& target, node_v1::ShardEpoch& out) {
  out.set_shard(Raw(target.shard));
  out.set_epoch(Raw(target.epoch));
}

ShardEpoch FromProto(const node_v1::ShardEpoch& target) {
  return {ShardId{target.shard()}, Epoch{target.epoch()}};
}

void ToProto(const FileTotals& totals, v1::FileTotals& out) {
  out.set_files(totals.files);
  out.set_bytes(totals.bytes);
}

FileTotals FromProto(const v1::FileTotals& totals) { return {totals.files(), totals.bytes()}; }

}  // namespace

void ToProto(const Addressee& addressee, node_v1::Addressee& out) {
  out.set_cluster_id(Raw(addressee.cluster));
  out.set_node_id(Raw(addressee.node));
}

Addressee FromProto(const node_v1::Addressee& addressee) {
  return {ClusterId{addressee.cluster_id()}, NodeId{addressee.node_id()}};
}

void ToProto(const NodeWrite& write, node_v1::WriteRequest& out) {
  ToProto(write.addressee, *out.mutable_addressee());
  out.set_request_id_high(write.request.high);
  out.set_request_id_low(write.request.low);
  for (const NodeWrite::Part& part : write.parts) {
    node_v1::ShardWrite& added = *out.add_writes();
    ToProto(part.target, *added.mutable_target());
    added.mutable_batches()->assign(part.bytes);
  }
}

NodeWrite FromProto(const node_v1::WriteRequest& request) {
  NodeWrite write{FromProto(request.addressee()),
                  {request.request_id_high(), request.request_id_low()}};
  for (const node_v1::ShardWrite& part : request.writes()) {
    write.parts.push_back({FromProto(part.target()), part.batches()});
  }
  return write;
}

void ToProto(const absl::Status& outcome, node_v1::ShardOutcome& out) {
  out.set_code(outcome.raw_code());
  out.mutable_message()->assign(MessageOf(outcome));
  out.set_not_written(OutcomeOf(outcome) == WriteOutcome::kNotWritten);
}

absl::Status FromProto(const node_v1::ShardOutcome& outcome) {
  const absl::Status status(static_cast<absl::StatusCode>(outcome.code()), outcome.message());
  return outcome.not_written() ? NotWritten(status) : status;
}

void ToProto(const NodeQuery& query, node_v1::QueryRequest& out) {
  const QuerySpec& spec = query.spec;
  ToProto(query.addressee, *out.mutable_addressee());
  for (const ShardEpoch& target : query.targets) ToProto(target, *out.add_targets());
  out.set_kind(static_cast<node_v1::QueryRequest::Kind>(spec.kind));
  out.set_database(spec.database);
  out.set_table(spec.table);
  out.mutable_devices()->mutable_ids()->Add(spec.devices.ids.begin(), spec.devices.ids.end());
  ToProto(spec.devices.tags, *out.mutable_devices()->mutable_tags());
  for (const Field& field : spec.fields) ToProto(field, *out.add_fields());
  out.set_min_time(spec.range.min);
  out.set_max_time(spec.range.max);
  out.set_include_tags(spec.include_tags);
  out.set_every(spec.every);
  out.set_grouping(static_cast<node_v1::QueryRequest::Grouping>(spec.grouping));
  out.set_group_tag(spec.group_tag);
  out.set_max_groups(spec.max_groups);
  out.set_allow_stale(query.allow_stale);
}

absl::StatusOr<NodeQuery> FromProto(const node_v1::QueryRequest& request) {
  if (!node_v1::QueryRequest::Kind_IsValid(request.kind()) ||
      !node_v1::QueryRequest::Grouping_IsValid(request.grouping()) || request.every() < 0) {
    return absl::InvalidArgumentError("the query has a kind, grouping or bucket that is not known");
  }
  const v1::DeviceSelector& devices = request.devices();
  NodeQuery query{
      .addressee = FromProto(request.addressee()),
      .spec = {.kind = static_cast<QueryKind>(request.kind()),
               .database = request.database(),
               .table = request.table(),
               .devices = {{devices.ids().begin(), devices.ids().end()}, FromProto(devices.tags())},
               .range = {request.min_time(), request.max_time()},
               .include_tags = request.include_tags(),
               .every = request.every(),
               .grouping = static_cast<Grouping>(request.grouping()),
               .group_tag = request.group_tag(),
               .max_groups = request.max_groups()},
      .allow_stale = request.allow_stale()};
  for (const auto& target : request.targets()) query.targets.push_back(FromProto(target));
  for (const v1::Field& field : request.fields()) {
    VARVE_ASSIGN_OR_RETURN(query.spec.fields.emplace_back(), FromProto(field));
  }
  return query;
}

void ToProto(const StorageStatus& status, v1::NodeStatus& out) {
  out.set_devices(status.devices);
  out.set_memtable_bytes(status.memtable_bytes);
  ToProto(status.log, *out.mutable_log());
  ToProto(status.paged_tables, *out.mutable_paged_tables());
  ToProto(status.tsfiles, *out.mutable_tsfiles());
}

void ToProto(const NodeReport& report, node_v1::GetStatusResponse& out) {
  ToProto(report.storage, *out.mutable_status());
  out.mutable_problems()->Add(report.storage.problems.begin(), report.storage.problems.end());
  for (const ReplicaStatus& replica : report.replicas) {
    node_v1::ReplicaStatus& added = *out.add_replicas();
    added.set_shard(Raw(replica.shard));
    added.set_last_epoch(Raw(replica.last.epoch));
    added.set_last_sequence(Raw(replica.last.sequence));
    added.set_committed(Raw(replica.committed));
    added.set_leading(replica.leading);
    added.set_fetching_snapshot(replica.fetching_snapshot);
    added.set_suspect(replica.suspect);
    added.set_obstacle(replica.obstacle);
    for (const auto& [node, records] : replica.lag) (*added.mutable_lag())[Raw(node)] = records;
  }
}

NodeReport FromProto(const node_v1::GetStatusResponse& response) {
  const v1::NodeStatus& status = response.status();
  NodeReport report{{status.devices(),
                     status.memtable_bytes(),
                     FromProto(status.log()),
                     FromProto(status.paged_tables()),
                     FromProto(status.tsfiles()),
                     {response.problems().begin(), response.problems().end()}}};
  for (const node_v1::ReplicaStatus& replica : response.replicas()) {
    ReplicaStatus& added = report.replicas.emplace_back(
        ReplicaStatus{ShardId{replica.shard()},
                      {Epoch{replica.last_epoch()}, Sequence{replica.last_sequence()}},
                      Sequence{replica.committed()},
                      replica.leading(),
                      replica.fetching_snapshot(),
                      replica.suspect(),
                      replica.obstacle()});
    for (const auto& lag : replica.lag()) added.lag[NodeId{lag.first}] = lag.second;
  }
  return report;
}

void ToProto(const NodeFlush& flush, node_v1::FlushRequest& out) {
  ToProto(flush.addressee, *out.mutable_addressee());
  for (const ShardEpoch& target : flush.targets) ToProto(target, *out.add_targets());
  out.set_seal(flush.seal);
}

NodeFlush FromProto(const node_v1::FlushRequest& request) {
  NodeFlush flush{.addressee = FromProto(request.addressee()), .seal = request.seal()};
  for (const auto& target : request.targets()) flush.targets.push_back(FromProto(target));
  return flush;
}

void ToProto(const SnapshotRequest& request, node_v1::FetchSnapshotRequest& out) {
  ToProto(request.addressee, *out.mutable_addressee());
  ToProto(request.target, *out.mutable_target());
}

SnapshotRequest FromProto(const node_v1::FetchSnapshotRequest& request) {
  return {FromProto(request.addressee()), FromProto(request.target())};
}

}  // namespace varve

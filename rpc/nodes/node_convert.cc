#include "rpc/nodes/node_convert.h"

#include "common/base/status.h"
#include "common/records/write_limits.h"
#include "common/records/write_outcome.h"
#include "protos/api/convert.h"
#include "query/plan/fragment_codec.h"
#include "query/released/translation.h"

namespace varve {
namespace {

void ToProto(const ShardEpoch& target, node_v1::ShardEpoch& out) {
  out.set_shard(Raw(target.shard));
  out.set_epoch(Raw(target.epoch));
}

ShardEpoch FromProto(const node_v1::ShardEpoch& target) {
  return {ShardId{target.shard()}, Epoch{target.epoch()}};
}

void ToProto(const LogPosition& position, node_v1::LogPosition& out) {
  out.set_epoch(Raw(position.epoch));
  out.set_sequence(Raw(position.sequence));
}

LogPosition FromProto(const node_v1::LogPosition& position) {
  return {Epoch{position.epoch()}, Sequence{position.sequence()}};
}

void ToProto(const FileTotals& totals, v1::FileTotals& out) {
  out.set_files(totals.files);
  out.set_bytes(totals.bytes);
}

FileTotals FromProto(const v1::FileTotals& totals) { return {totals.files(), totals.bytes()}; }

void ShapeToProto(const ShapeQuery& shape, node_v1::ShapeQuery& out) {
  ToProto(shape.field, *out.mutable_field());
  out.mutable_probe()->Add(shape.probe.begin(), shape.probe.end());
  out.set_count(shape.count);
  out.set_own_device(shape.own_device);
  out.set_own_min_time(shape.own_times.min);
  out.set_own_max_time(shape.own_times.max);
  out.set_exact(shape.exact);
}

absl::StatusOr<ShapeQuery> ShapeFromProto(const node_v1::ShapeQuery& message) {
  VARVE_ASSIGN_OR_RETURN(Field field, varve::FromProto(message.field()));
  ShapeQuery shape{
      std::move(field),     {message.probe().begin(), message.probe().end()}, message.count(),
      message.own_device(), {message.own_min_time(), message.own_max_time()}, message.exact()};
  if (!shape.IsAllowed()) {
    return absl::InvalidArgumentError(
        "the search has a field, window or count that is not allowed");
  }
  return shape;
}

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
  out.set_is_delete(write.kind == RecordKind::kDelete);
  for (const Token token : write.tokens) out.add_tokens(Raw(token));
  for (const NodeWrite::Part& part : write.parts) {
    node_v1::ShardWrite& added = *out.add_writes();
    ToProto(part.target, *added.mutable_target());
    added.mutable_payload()->assign(part.bytes);
  }
}

NodeWrite FromProto(const node_v1::WriteRequest& request) {
  NodeWrite write{FromProto(request.addressee()),
                  {request.request_id_high(), request.request_id_low()}};
  for (const node_v1::ShardWrite& part : request.writes()) {
    write.parts.push_back({FromProto(part.target()), part.payload()});
  }
  if (request.is_delete()) write.kind = RecordKind::kDelete;
  for (const uint64_t token : request.tokens()) write.tokens.push_back(Token{token});
  return write;
}

void ToProto(const absl::Status& outcome, node_v1::ShardOutcome& out) {
  out.set_code(outcome.raw_code());
  out.mutable_message()->assign(MessageOf(outcome));
  out.set_not_written(OutcomeOf(outcome) == WriteOutcome::kNotWritten);
}

void ToProto(const NodeWrite& write, std::span<const absl::Status> outcomes,
             node_v1::WriteResponse& out) {
  for (size_t i = 0; i < outcomes.size(); ++i) {
    node_v1::ShardOutcome& added = *out.add_outcomes();
    ToProto(outcomes[i], added);
    const ShardId shard = write.parts[i].target.shard;
    const std::vector<uint32_t> excess = ExcessDevices(outcomes[i], shard);
    if (excess.empty()) continue;
    added.mutable_excess_devices()->Add(excess.begin(), excess.end());
    added.set_shard(Raw(shard));
  }
}

absl::Status FromProto(const node_v1::ShardOutcome& outcome) {
  absl::Status status(static_cast<absl::StatusCode>(outcome.code()), outcome.message());
  const auto& excess = outcome.excess_devices();
  SetExcessDevices(status, ShardId{outcome.shard()},
                   {excess.data(), static_cast<size_t>(excess.size())});
  return outcome.not_written() ? NotWritten(status) : status;
}

void ToProto(const NodeQuery& query, node_v1::FragmentRequest& out) {
  ToProto(query.addressee, *out.mutable_addressee());
  for (const ShardEpoch& target : query.targets) ToProto(target, *out.add_targets());
  out.set_fragment(EncodeFragment(query.fragment));
  out.set_allow_stale(query.allow_stale);
}

absl::StatusOr<NodeQuery> FromProto(const node_v1::FragmentRequest& request) {
  NodeQuery query{.addressee = FromProto(request.addressee()),
                  .allow_stale = request.allow_stale()};
  for (const auto& target : request.targets()) query.targets.push_back(FromProto(target));
  VARVE_ASSIGN_OR_RETURN(query.fragment, DecodeFragment(request.fragment()));
  return query;
}

void ToProto(const NodeQuery& query, const QuerySpec& spec, node_v1::QueryRequest& out) {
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
  out.set_token(Raw(spec.token));
  out.set_retention_token(Raw(spec.retention_token));
  for (const Condition& condition : spec.filter) {
    node_v1::Condition& added = *out.add_filter();
    ToProto(condition.field, *added.mutable_field());
    added.set_accepted(condition.accepted);
    added.set_word(condition.word);
    added.set_text(condition.text);
  }
  out.set_descending(spec.descending);
  out.set_limit(spec.limit);
  out.set_skip_stale_markers(spec.skip_stale_markers);
  out.set_every(spec.buckets.every);
  out.set_every_months(spec.buckets.months);
  out.set_time_zone(spec.buckets.zone);
  out.set_grouping(static_cast<node_v1::QueryRequest::Grouping>(spec.grouping));
  out.set_group_tag(spec.group_tag);
  out.set_max_groups(spec.max_groups);
  out.set_allow_stale(query.allow_stale);
  if (spec.kind == QueryKind::kSimilar) ShapeToProto(spec.shape, *out.mutable_shape());
}

absl::StatusOr<NodeQuery> FromProto(const node_v1::QueryRequest& request, QuerySpec& spec) {
  if (!node_v1::QueryRequest::Kind_IsValid(request.kind()) ||
      !node_v1::QueryRequest::Grouping_IsValid(request.grouping()) ||
      std::cmp_greater(request.filter_size(), kMaxConditions)) {
    return absl::InvalidArgumentError("the query has a kind, grouping or filter that is not known");
  }
  const v1::DeviceSelector& devices = request.devices();
  spec = {.kind = static_cast<QueryKind>(request.kind()),
          .database = request.database(),
          .table = request.table(),
          .devices = {{devices.ids().begin(), devices.ids().end()}, FromProto(devices.tags())},
          .range = {request.min_time(), request.max_time()},
          .include_tags = request.include_tags(),
          .token = Token{request.token()},
          .retention_token = Token{request.retention_token()},
          .descending = request.descending(),
          .limit = request.limit(),
          .skip_stale_markers = request.skip_stale_markers(),
          .buckets = {request.every(), request.every_months(), request.time_zone()},
          .grouping = static_cast<Grouping>(request.grouping()),
          .group_tag = request.group_tag(),
          .max_groups = request.max_groups()};
  NodeQuery query{.addressee = FromProto(request.addressee()),
                  .allow_stale = request.allow_stale()};
  for (const auto& target : request.targets()) query.targets.push_back(FromProto(target));
  for (const v1::Field& field : request.fields()) {
    VARVE_ASSIGN_OR_RETURN(spec.fields.emplace_back(), FromProto(field));
  }
  for (const node_v1::Condition& condition : request.filter()) {
    VARVE_ASSIGN_OR_RETURN(Field field, FromProto(condition.field()));
    spec.filter.push_back({std::move(field), static_cast<uint8_t>(condition.accepted()),
                           condition.word(), condition.text()});
  }
  if (spec.kind == QueryKind::kSimilar) {
    VARVE_ASSIGN_OR_RETURN(spec.shape, ShapeFromProto(request.shape()));
  }
  query.fragment = FragmentOf(spec);
  return query;
}

void ToProto(const NodeChanges& changes, node_v1::ReadChangesRequest& out) {
  ToProto(changes.addressee, *out.mutable_addressee());
  for (const NodeChanges::Part& part : changes.parts) {
    node_v1::ReadChangesRequest::Part& added = *out.add_parts();
    ToProto(part.target, *added.mutable_target());
    if (part.after) ToProto(*part.after, *added.mutable_after());
  }
  out.set_table(changes.table);
  out.set_from_now(changes.from_now);
  out.set_probe(changes.probe);
  out.set_as_leader(changes.as_leader);
}

NodeChanges FromProto(const node_v1::ReadChangesRequest& request) {
  NodeChanges changes{FromProto(request.addressee()),
                      {},
                      request.table(),
                      request.from_now(),
                      request.probe(),
                      request.as_leader()};
  for (const auto& part : request.parts()) {
    changes.parts.push_back({FromProto(part.target())});
    if (part.has_after()) changes.parts.back().after = FromProto(part.after());
  }
  return changes;
}

void ToProto(const std::vector<ShardChanges>& changes, node_v1::ReadChangesResponse& out) {
  for (const ShardChanges& shard : changes) {
    node_v1::ReadChangesResponse::Part& added = *out.add_parts();
    ToProto(shard.status, *added.mutable_outcome());
    for (const LogRecord& record : shard.records) added.add_records(*record.bytes());
    ToProto(shard.reached, *added.mutable_reached());
    added.set_committed(Raw(shard.committed));
  }
}

absl::StatusOr<std::vector<ShardChanges>> FromProto(const node_v1::ReadChangesResponse& response) {
  std::vector<ShardChanges> changes;
  for (const auto& part : response.parts()) {
    changes.push_back(
        {FromProto(part.outcome()), {}, FromProto(part.reached()), Sequence{part.committed()}});
    for (const std::string& bytes : part.records()) {
      VARVE_ASSIGN_OR_RETURN(LogRecord record, LogRecord::Decode(bytes));
      changes.back().records.push_back(std::move(record));
    }
  }
  return changes;
}

void ToProto(const NodeBackup& backup, node_v1::BackUpRequest& out) {
  ToProto(backup.addressee, *out.mutable_addressee());
  ToProto(backup.target, *out.mutable_target());
  out.mutable_known_objects()->Add(backup.known_objects.begin(), backup.known_objects.end());
  out.set_only_database(backup.only_database);
}

NodeBackup FromProto(const node_v1::BackUpRequest& request) {
  return {FromProto(request.addressee()),
          FromProto(request.target()),
          {request.known_objects().begin(), request.known_objects().end()},
          request.only_database()};
}

void ToProto(const ScrubReport& report, v1::ScrubResponse& out) {
  ToProto(report.checked, *out.mutable_checked());
  out.mutable_damage()->Add(report.damage.begin(), report.damage.end());
}

ScrubReport FromProto(const v1::ScrubResponse& response) {
  return {FromProto(response.checked()), {response.damage().begin(), response.damage().end()}};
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
    added.set_damaged(replica.damaged);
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
    added.damaged = replica.damaged();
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

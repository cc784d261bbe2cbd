// Conversions between node_api.h, peer_api.h and varve.node.v1 messages.

#pragma once

#include "protos/api/peer_api.h"
#include "query/released/query_spec.h"
#include "varve/node/v1/node.pb.h"

namespace varve {

namespace node_v1 = node::v1;

void ToProto(const Addressee& addressee, node_v1::Addressee& out);
Addressee FromProto(const node_v1::Addressee& addressee);

void ToProto(const NodeWrite& write, node_v1::WriteRequest& out);
// The result points into `request`.
NodeWrite FromProto(const node_v1::WriteRequest& request);

void ToProto(const absl::Status& outcome, node_v1::ShardOutcome& out);
// There is an outcome for each part of `write`.
void ToProto(const NodeWrite& write, std::span<const absl::Status> outcomes,
             node_v1::WriteResponse& out);
absl::Status FromProto(const node_v1::ShardOutcome& outcome);

void ToProto(const NodeQuery& query, node_v1::FragmentRequest& out);
absl::StatusOr<NodeQuery> FromProto(const node_v1::FragmentRequest& request);

// For release 0.1.0's protocol, in which `spec` takes the place of the query's fragment.
void ToProto(const NodeQuery& query, const QuerySpec& spec, node_v1::QueryRequest& out);
absl::StatusOr<NodeQuery> FromProto(const node_v1::QueryRequest& request, QuerySpec& spec);

void ToProto(const NodeChanges& changes, node_v1::ReadChangesRequest& out);
NodeChanges FromProto(const node_v1::ReadChangesRequest& request);

void ToProto(const std::vector<ShardChanges>& changes, node_v1::ReadChangesResponse& out);
absl::StatusOr<std::vector<ShardChanges>> FromProto(const node_v1::ReadChangesResponse& response);

void ToProto(const NodeBackup& backup, node_v1::BackUpRequest& out);
NodeBackup FromProto(const node_v1::BackUpRequest& request);

void ToProto(const ScrubReport& report, v1::ScrubResponse& out);
ScrubReport FromProto(const v1::ScrubResponse& response);

// Fills in the figures, from `devices` on.
void ToProto(const StorageStatus& status, v1::NodeStatus& out);

void ToProto(const NodeReport& report, node_v1::GetStatusResponse& out);
NodeReport FromProto(const node_v1::GetStatusResponse& response);

void ToProto(const NodeFlush& flush, node_v1::FlushRequest& out);
NodeFlush FromProto(const node_v1::FlushRequest& request);

void ToProto(const SnapshotRequest& request, node_v1::FetchSnapshotRequest& out);
SnapshotRequest FromProto(const node_v1::FetchSnapshotRequest& request);

}  // namespace varve

// Internal to the SDK: conversions between its types and varve.v1 messages.

#pragma once

#include "absl/status/statusor.h"
#include "client/types.h"
#include "varve/v1/varve.pb.h"

namespace varve::client {

// Protobuf cannot send a string that is not UTF-8, so these refuse it by name.
absl::Status ToMessage(const DeviceSelector& devices, v1::DeviceSelector& out);
absl::Status CopyTexts(std::string_view member, const std::vector<std::string>& texts,
                       google::protobuf::RepeatedPtrField<std::string>& out);
absl::Status ToMessage(const QueryRequest& request, v1::QueryRequest& out);
absl::Status ToMessage(const StatementRequest& request, v1::StatementRequest& out);
absl::Status ToMessage(const SimilarRequest& request, v1::SimilarRequest& out);
absl::Status ToMessage(const Table& table, v1::Table& out);

absl::StatusOr<Table> FromMessage(const v1::Table& table);
absl::StatusOr<Changes> FromMessage(const v1::SubscribeResponse& response);
absl::StatusOr<Batch> FromMessage(const v1::QueryResponse& response);
ResultLayout FromMessage(const v1::ResultLayout& layout);
RunningQueries FromMessage(const v1::ListQueriesResponse& response);
ClusterStatus FromMessage(const v1::ClusterStatus& status);

// Check what no server would accept, whatever its limits are set to.
absl::Status CheckSendable(std::string_view kind, std::string_view name);
absl::Status CheckSendable(const v1::Batch& batch);

}  // namespace varve::client

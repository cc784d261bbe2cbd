// Internal to the SDK: calls with one reply.

#pragma once

#include "client/transport.h"
#include "client/types.h"
#include "common/base/status.h"
#include "protos/api/grpc_status.h"

namespace varve::client {

using Stub = Transport::Stub;

enum class Patience : uint8_t { kAttemptTimeout, kUnlimited };

// A retry that fails with `done_before` shows that an earlier attempt succeeded.
template <typename Request, typename Response>
absl::StatusOr<Response> Call(Transport& transport,
                              grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                           Response*),
                              const Request& request, Patience patience = Patience::kAttemptTimeout,
                              absl::StatusCode done_before = absl::StatusCode::kOk) {
  Response response;
  bool repeated = false;
  VARVE_RETURN_IF_ERROR(transport.Retry([&](const Transport::Attempt& attempt) {
    grpc::ClientContext context;
    if (patience == Patience::kAttemptTimeout) context.set_deadline(attempt.deadline);
    absl::Status status = FromGrpc((*attempt.stub.*method)(&context, request, &response));
    return std::exchange(repeated, true) && status.code() == done_before ? absl::OkStatus()
                                                                         : status;
  }));
  return response;
}

// All the tables of a database, asked for a page at a time. `fresh` is as in ListTablesRequest.
absl::StatusOr<std::vector<Table>> FetchTables(Transport& transport, const std::string& database,
                                               bool fresh);

}  // namespace varve::client

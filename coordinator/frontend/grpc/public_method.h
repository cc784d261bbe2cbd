#pragma once

#include <memory>
#include <string_view>

#include "common/net/security/token_file.h"
#include "coordinator/admin/audit_log.h"
#include "coordinator/routing/requests.h"
#include "rpc/server/method.h"

namespace varve {

// A method of the public API. It runs a call only if the call's token has the method's scope, and
// counts and times it either way. Thread-safe.
class PublicMethod {
 public:
  // With null `tokens` every call is allowed.
  PublicMethod(Metrics& metrics, std::string_view name, const TokenFile* tokens, Scope scope)
      : method_(metrics, "grpc", name), name_(name), tokens_(tokens), scope_(scope) {}

  // For a call about the database that `request` names.
  template <typename Request, typename Body>
  grpc::Status RunOnDatabase(grpc::ServerContext& context, const Request& request,
                             Body body) const {
    const absl::Status allowed = CheckDatabase(context, request.database());
    return allowed.ok() ? method_.Run(body) : Refuse(context, allowed);
  }

  // For a call that concerns all databases.
  template <typename Body>
  grpc::Status RunOnCluster(grpc::ServerContext& context, Body body) const {
    const absl::Status allowed = CheckCluster(context);
    return allowed.ok() ? method_.Run(body) : Refuse(context, allowed);
  }

  // For a destructive call. It runs as one of the two above, depending on whether the request has a
  // database, and leaves an audit line. `body` fills in `response`.
  template <typename Request, typename Body>
  grpc::Status RunAudited(grpc::ServerContext& context, const Request& request,
                          const google::protobuf::Message& response, Body body) const {
    const Requester requester = RequesterOf(context);
    absl::Status status;
    if constexpr (requires { request.database(); }) {
      status = CheckDatabase(context, request.database());
    } else {
      status = CheckCluster(context);
    }
    grpc::Status reply =
        status.ok() ? method_.Run([&] { return status = body(); }) : Refuse(context, status);
    WriteAuditLine(name_, requester, request, response, status);
    return reply;
  }

  // For a call whose `body` takes the Grant, and itself keeps to the databases that it covers.
  template <typename Body>
  grpc::Status RunWithGrant(grpc::ServerContext& context, Body body) const {
    const auto grant = Admit(context);
    if (!grant.ok()) return Refuse(context, grant.status());
    return method_.Run([&] { return body(**grant); });
  }

  Requester RequesterOf(const grpc::ServerContext& context) const;

  // These three judge the token by the tokens file as it is now, so a stream may ask again.
  absl::StatusOr<std::shared_ptr<const Grant>> Admit(const grpc::ServerContext& context) const;
  absl::Status CheckDatabase(const grpc::ServerContext& context, const std::string& database) const;
  absl::Status CheckCluster(const grpc::ServerContext& context) const;

  // Counts the call, and tells the caller that it wrote nothing.
  grpc::Status Refuse(grpc::ServerContext& context, const absl::Status& reason) const;

 private:
  Method method_;
  std::string name_;
  const TokenFile* tokens_;
  Scope scope_;
};

// Returns `status`, having put a failed write's outcome in the call's metadata.
absl::Status Told(grpc::ServerContext& context, absl::Status status);

}  // namespace varve

#include "common/net/http/route_access.h"

#include "common/base/status.h"
#include "common/model/limits.h"
#include "common/net/security/token_file.h"
#include "common/records/write_outcome.h"
#include "nlohmann/json.hpp"

namespace varve {
namespace {

absl::Status CheckRouteAccess(const HttpRequest& request, const RouteAccess& access,
                              const TokenFile& tokens, std::optional<std::string> database) {
  if (!access.scope) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const auto grant, GrantOf(request, tokens));
  if (access.handler_checks_database) return grant->CheckScope(*access.scope);
  if (access.database_parameter != nullptr) database = request.Parameter(access.database_parameter);
  if (!database) return grant->CheckCluster(*access.scope);
  return grant->CheckDatabase(*access.scope, database->empty() ? kDefaultDatabase : *database);
}

}  // namespace

absl::StatusOr<std::shared_ptr<const Grant>> GrantOf(const HttpRequest& request,
                                                     const TokenFile& tokens) {
  return tokens.Authenticate(TokenOfRequest(request));
}

std::string TokenOfRequest(const HttpRequest& request) {
  const std::string token = TokenOfAuthorization(request.Header("Authorization"));
  return token.empty() ? request.Parameter("p") : token;
}

std::optional<HttpResponse> RefusalOf(const HttpRequest& request, const RouteAccess& access,
                                      const TokenFile& tokens,
                                      std::optional<std::string> database) {
  const absl::Status status = CheckRouteAccess(request, access, tokens, std::move(database));
  return status.ok() ? std::nullopt : std::optional(RefusalOf(status));
}

HttpResponse RefusalOf(const absl::Status& status) {
  const bool anonymous = absl::IsUnauthenticated(status);
  // Clients of InfluxDB 1 read the first member, and those of InfluxDB 2 the others.
  const nlohmann::json json = {{"error", MessageOf(status)},
                               {"code", anonymous ? "unauthorized" : "forbidden"},
                               {"message", MessageOf(status)}};
  HttpResponse response{
      .code = anonymous ? 401 : 403,
      .content_type = "application/json",
      .body = json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n"};
  response.headers.emplace_back(kWriteOutcomeKey, OutcomeName(WriteOutcome::kNotWritten));
  if (anonymous) response.headers.emplace_back("WWW-Authenticate", R"(Basic realm="Varve")");
  return response;
}

}  // namespace varve

#pragma once

#include <memory>
#include <optional>

#include "common/net/http/http_request.h"
#include "common/net/security/grant.h"

namespace varve {

class TokenFile;

// Who may use a route of a server that has tokens.
struct RouteAccess {
  // Without one, no token is needed.
  std::optional<Scope> scope = Scope::kAdmin;
  // The query parameter that names the database. Without one, the token must be cluster-wide.
  const char* database_parameter = nullptr;
  // Only the scope is checked. The handler calls HttpServer::RefusalFor() with the database that
  // the body names, or keeps to those of GrantOf().
  bool handler_checks_database = false;
  // The route is served even when the server is at its limit on connections. Its handler must
  // answer at once.
  bool is_probe = false;
};
inline constexpr RouteAccess kOpenRoute = {.scope = std::nullopt};
inline constexpr RouteAccess kProbeRoute = {.scope = std::nullopt, .is_probe = true};

// The token is that of the Authorization header, or else InfluxDB's password parameter `p`.
absl::StatusOr<std::shared_ptr<const Grant>> GrantOf(const HttpRequest& request,
                                                     const TokenFile& tokens);

// The token that a request has, or nothing.
std::string TokenOfRequest(const HttpRequest& request);

// The 401 or 403 for the failure of one of a Grant's checks, or of GrantOf().
HttpResponse RefusalOf(const absl::Status& status);

// The 401 or 403 for a request that lacks `access`. `database` is the one that a handler has found.
std::optional<HttpResponse> RefusalOf(const HttpRequest& request, const RouteAccess& access,
                                      const TokenFile& tokens,
                                      std::optional<std::string> database = std::nullopt);

}  // namespace varve

#pragma once

#include <optional>

#include "common/http/http_request.h"
#include "common/security/grant.h"

namespace varve {

class TokenFile;

// Who may use a route of a server that has tokens.
struct RouteAccess {
  // Without one, no token is needed.
  std::optional<Scope> scope = Scope::kAdmin;
  // The query parameter that names the database. Without one, the token must be cluster-wide.
  const char* database_parameter = nullptr;
  // The database is named in the body, so the handler calls HttpServer::RefusalFor().
  bool handler_checks_database = false;
};
inline constexpr RouteAccess kOpenRoute = {.scope = std::nullopt};

// The 401 or 403 for a request that lacks `access`. The token is that of the Authorization header,
// or else InfluxDB's password parameter `p`. `database` is the one that a handler has found.
std::optional<HttpResponse> RefusalOf(const HttpRequest& request, const RouteAccess& access,
                                      const TokenFile& tokens,
                                      std::optional<std::string> database = std::nullopt);

}  // namespace varve

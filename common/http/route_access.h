#pragma once

#include <memory>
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
  // Any token with the scope will do, as the handler keeps to the databases of GrantOf().
  bool filters_databases = false;
};
inline constexpr RouteAccess kOpenRoute = {.scope = std::nullopt};

// The token is that of the Authorization header, or else InfluxDB's password parameter `p`.
absl::StatusOr<std::shared_ptr<const Grant>> GrantOf(const HttpRequest& request,
                                                     const TokenFile& tokens);

// The 401 or 403 for a request that lacks `access`.
std::optional<HttpResponse> RefusalOf(const HttpRequest& request, const RouteAccess& access,
                                      const TokenFile& tokens);

}  // namespace varve

#include "common/net/security/grant.h"

#include "common/base/status.h"
#include "common/model/database.h"

namespace varve {

std::string_view ScopeName(Scope scope) {
  constexpr std::string_view kNames[] = {"any", "read", "write", "admin"};
  return kNames[static_cast<size_t>(scope)];
}

bool Grant::Covers(std::string_view database) const {
  return cluster_wide() || databases_.contains(database) ||
         databases_.contains(OwnerOfHome(database));
}

const std::shared_ptr<const Grant>& Grant::Everything() {
  static const auto kEverything = std::make_shared<const Grant>(Grant({Scope::kAdmin}, {}));
  return kEverything;
}

absl::Status Grant::CheckScope(Scope scope) const {
  if (scope == Scope::kAny || scopes_.contains(scope) || scopes_.contains(Scope::kAdmin)) {
    return absl::OkStatus();
  }
  return Refuse(fmt::format("this needs a token with the {} scope", ScopeName(scope)));
}

absl::Status Grant::CheckDatabase(Scope scope, std::string_view database) const {
  VARVE_RETURN_IF_ERROR(CheckScope(scope));
  if (Covers(database)) return absl::OkStatus();
  return Refuse(fmt::format("the token is not for database {}", Quoted(database)));
}

absl::Status Grant::CheckCluster(Scope scope) const {
  VARVE_RETURN_IF_ERROR(CheckScope(scope));
  if (cluster_wide()) return absl::OkStatus();
  return Refuse("this concerns the whole cluster, so it needs a token without a list of databases");
}

absl::Status Grant::Refuse(const std::string& reason) const {
  refusals_.Add();
  return absl::PermissionDeniedError("permission denied: " + reason);
}

}  // namespace varve

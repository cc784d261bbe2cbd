#pragma once

#include <cstdint>
#include <memory>
#include <set>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "common/system/metrics.h"

namespace varve {

// What a request needs of its token. Every token has kAny, and kAdmin implies the others.
enum class Scope : uint8_t { kAny, kRead, kWrite, kAdmin };

// As in a tokens file: "read".
std::string_view ScopeName(Scope scope);

// What one token allows. Each check fails with PERMISSION_DENIED. Thread-safe.
class Grant {
 public:
  using Databases = std::set<std::string, std::less<>>;

  // No `databases` stands for all of them. `refusals` counts the checks that fail.
  Grant(std::set<Scope> scopes, Databases databases, Counter refusals = {})
      : scopes_(std::move(scopes)), databases_(std::move(databases)), refusals_(refusals) {}

  // What every client of a server without tokens may do.
  static const std::shared_ptr<const Grant>& Everything();

  bool cluster_wide() const { return databases_.empty(); }
  // A token for "db" covers "db/policy" too, where that database's policies keep their tables.
  bool Covers(std::string_view database) const;

  // Leaves it to the caller to keep to the databases that are covered.
  absl::Status CheckScope(Scope scope) const;
  absl::Status CheckDatabase(Scope scope, std::string_view database) const;
  absl::Status CheckCluster(Scope scope) const;

 private:
  absl::Status Refuse(const std::string& reason) const;

  std::set<Scope> scopes_;
  Databases databases_;
  Counter refusals_;
};

}  // namespace varve

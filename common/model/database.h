// Databases as InfluxDB's clients see them. Each has retention policies, and the tables of a policy
// are those of one Varve database, its home. A home is named "db" or "db/policy".

#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace varve {

// The policy that a database has unless its creator names another.
inline constexpr std::string_view kFirstPolicy = "autogen";

struct Policy {
  std::string name;
  // In nanoseconds. 0 keeps points for ever.
  int64_t duration = 0;
  // These two are only stored and shown.
  int64_t shard_duration = 0;
  uint32_t replication = 1;
  bool is_default = false;
  // The Varve database that holds its tables.
  std::string home;

  bool operator==(const Policy&) const = default;
};

struct DatabaseRecord {
  // What a plain CREATE DATABASE makes.
  static DatabaseRecord Plain(std::string_view database) {
    constexpr int64_t kWeek = int64_t{7} * 24 * 3600 * 1'000'000'000;
    const std::string name(database);
    const std::string policy(kFirstPolicy);
    return {name, policy, {{policy, 0, kWeek, 1, true, name}}};
  }

  // A plain record changes nothing about writes, so a release that never reads it acts the same.
  bool is_plain() const { return HasPoliciesOf(Plain(name)); }
  bool HasPoliciesOf(const DatabaseRecord& other) const {
    return default_policy == other.default_policy && policies == other.policies;
  }

  // Both return null if there is no such policy.
  const Policy* Find(std::string_view policy) const {
    const auto found = std::ranges::find(policies, policy, &Policy::name);
    return found == policies.end() ? nullptr : &*found;
  }
  const Policy* FindByHome(std::string_view home) const {
    const auto found = std::ranges::find(policies, home, &Policy::home);
    return found == policies.end() ? nullptr : &*found;
  }

  void SetDefault(std::string_view policy) {
    default_policy = policy;
    for (Policy& each : policies) each.is_default = each.name == default_policy;
  }

  bool operator==(const DatabaseRecord&) const = default;

  std::string name;
  // As in InfluxDB, this name stays when its policy is dropped.
  std::string default_policy;
  // In order of creation.
  std::vector<Policy> policies;
  // A write has chosen a home that had no table yet, so no policy may change its home any more.
  bool homes_are_fixed = false;
};

// "db" for "db/policy". Any other name is its own owner.
inline std::string_view OwnerOfHome(std::string_view home) {
  const size_t slash = home.find('/');
  return slash == 0 || slash + 1 == home.size() ? home : home.substr(0, slash);
}

// Whether `home` is `database` itself, or is named as one of its policies.
inline bool IsHomeIn(std::string_view home, std::string_view database) {
  return home == database || OwnerOfHome(home) == database;
}

inline std::string NamedHome(std::string_view database, std::string_view policy) {
  return std::string(database).append("/").append(policy);
}

}  // namespace varve

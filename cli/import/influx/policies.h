// Making an InfluxDB's databases and retention policies in Varve, and finding where they are kept.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "cli/import/job/importer.h"

namespace varve::cli {

// The policy that a new database gets unless another is named.
inline constexpr std::string_view kFirstPolicy = "autogen";

struct RetentionPolicy {
  std::string name;
  // In nanoseconds, where 0 is for ever. An export file gives neither these nor the default policy.
  std::optional<int64_t> duration;
  std::optional<int64_t> shard_duration;
  bool is_default = false;
};

// A name as InfluxQL writes it, in double quotes.
std::string QuoteName(std::string_view name);

// Why the import does not take this database of its source. Empty if it does.
std::string_view WhyLeftOut(const ImportOptions& options, std::string_view database);

// Creates the database and the policies that the server lacks. A policy that exists keeps its
// duration, with a warning if that differs, because shortening it would delete points.
absl::Status CreatePolicies(ImportJob& job, const std::string& database,
                            std::span<const RetentionPolicy> policies);

// A client of the Varve database that holds the tables of a policy. Empty names the default one.
absl::StatusOr<client::Client> HomeOfPolicy(ImportJob& job, const std::string& database,
                                            const std::string& policy);

}  // namespace varve::cli

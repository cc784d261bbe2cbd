// What the statements about databases and retention policies do to a database's record. Nothing
// here does I/O.

#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "common/model/database.h"
#include "common/model/limits.h"

namespace varve {

// What is not set stays as it is, or for a new policy has its default.
struct PolicyChange {
  std::string name;
  std::optional<int64_t> duration;
  std::optional<int64_t> shard_duration;
  std::optional<uint32_t> replication;
  bool make_default = false;
};

// All that decides which policies a database has.
struct DatabaseState {
  bool exists() const { return record || !occupied.empty(); }
  // The record, with the policies that only tables give evidence of.
  DatabaseRecord Visible() const;

  std::string name;
  std::optional<DatabaseRecord> record;
  // The longest retention of the tables in each home that has any. 0, for ever, is the longest.
  std::map<std::string, int64_t, std::less<>> occupied;
};

absl::Status NoSuchDatabase(std::string_view database);
absl::Status NoSuchPolicy(std::string_view policy);

// Each of these changes `state.record`, or leaves it alone if there is nothing to do.
void ApplyCreateDatabase(DatabaseState& state);
absl::Status ApplyCreateDatabase(PolicyChange with, const Limits& limits, DatabaseState& state);
absl::Status ApplyCreatePolicy(const PolicyChange& wanted, const Limits& limits,
                               DatabaseState& state);
absl::Status ApplyAlterPolicy(const PolicyChange& wanted, DatabaseState& state);
void ApplyDropPolicy(std::string_view policy, DatabaseState& state);

// INVALID_ARGUMENT unless statements could have made the record.
absl::Status CheckDatabaseRecord(const DatabaseRecord& record, const Limits& limits);

}  // namespace varve

#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "common/cluster/tables/database_store.h"
#include "coordinator/write/policy_rules.h"
#include "coordinator/write/tables.h"

namespace varve {

// Databases and their retention policies, as InfluxDB's clients see them. They come from the
// records in the cluster store, and from the tables: a database that only has tables has the policy
// "autogen", and tables in "db/name" make a policy of that name. Errors that InfluxDB has too are
// worded as it words them, because clients look for those words. Thread-safe. What it is given must
// outlive it.
class Databases {
 public:
  // The records may hold `max_policies` together.
  Databases(DatabaseStore& store, SchemaStore& schemas, Tables& tables, Router& router,
            const Clock& clock, const Limits& limits, uint64_t max_policies)
      : store_(store),
        schemas_(schemas),
        tables_(tables),
        router_(router),
        clock_(clock),
        limits_(limits),
        max_policies_(max_policies) {}

  // Those that were created and those that only have tables, in order, without policies' homes.
  absl::StatusOr<std::vector<std::string>> List();
  // In order of creation. NOT_FOUND if there is no such database.
  absl::StatusOr<std::vector<Policy>> PoliciesOf(std::string_view database);
  // An empty `policy` is the default one. This asks the cluster store only before it says
  // NOT_FOUND.
  absl::StatusOr<std::string> HomeOf(std::string_view database, std::string_view policy);

  struct WriteTarget {
    std::string home;
    // The write named a policy that nobody created, and goes to the default one.
    bool policy_is_unknown = false;
  };
  // Unlike HomeOf(), this takes a database that does not exist yet.
  absl::StatusOr<WriteTarget> TargetOfWrite(std::string_view database, std::string_view policy);
  // The home for a bucket of InfluxDB 2, which is "db" or "db/policy".
  absl::StatusOr<std::string> HomeOfBucket(std::string_view bucket);

  // `with` describes the first policy, whose name may be empty.
  absl::Status Create(std::string_view database, const std::optional<PolicyChange>& with);
  // Drops its policies and their tables too. It need not exist.
  absl::Status Drop(std::string_view database);
  absl::Status CreatePolicy(std::string_view database, const PolicyChange& wanted);
  absl::Status AlterPolicy(std::string_view database, const PolicyChange& wanted);
  // Drops its tables too. Neither it nor the database need exist.
  absl::Status DropPolicy(std::string_view database, std::string_view policy);

  // Removes the database's record if none of its policies has a table, and returns whether it did.
  absl::StatusOr<bool> ForgetIfEmpty(std::string_view database);
  // Stores the records of a backup. It stores none if one would replace policies that were created
  // here, unless `keep_existing` says to pass over such a record.
  absl::Status Restore(std::span<const DatabaseRecord> records, bool keep_existing);

 private:
  using Edit = std::function<absl::Status(DatabaseState&)>;
  enum class Source : uint8_t { kCache, kStoreIfUp, kStore };

  absl::StatusOr<DatabaseState> StateOf(std::string_view database, Source source);
  DatabaseState StateFrom(std::string_view database, const DatabaseRecord* record) const;
  // Stores what `edit` makes of the database's record. It is called again if that has changed.
  absl::Status Update(std::string_view database, const Edit& edit);
  absl::Status CheckRoomFor(const DatabaseRecord& record);
  bool PoliciesAreAllowed() const;
  absl::StatusOr<WriteTarget> FindTarget(std::string_view database, std::string_view policy);
  // Gives the policy's duration to the tables that it has.
  absl::Status ApplyDuration(std::string_view database, std::string_view policy);
  absl::Status DropTablesOf(std::string_view home);
  // The records, read afresh unless a write has missed the same policy within the last second.
  absl::StatusOr<DatabaseStore::Snapshot> RecordsAfterMiss(std::string_view database,
                                                           std::string_view policy);

  DatabaseStore& store_;
  SchemaStore& schemas_;
  Tables& tables_;
  Router& router_;
  const Clock& clock_;
  const Limits& limits_;
  const uint64_t max_policies_;

  std::mutex mutex_;
  // The policies, as "db/name", that writes have asked the store for in vain since `missed_since_`.
  std::set<std::string> missed_ ABSL_GUARDED_BY(mutex_);
  Duration missed_since_ ABSL_GUARDED_BY(mutex_){};
};

}  // namespace varve

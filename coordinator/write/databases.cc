#include "coordinator/write/databases.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

absl::Status PoliciesAwaitUpgrade() {
  return absl::FailedPreconditionError(
      "retention policies cannot be changed until `varve upgrade finish` has been run, because "
      "coordinators of release 0.1.0 would not follow them");
}

absl::StatusOr<std::string> HomeAmongPolicies(const DatabaseState& state, std::string_view policy) {
  if (!state.exists()) return NoSuchDatabase(state.name);
  const DatabaseRecord visible = state.Visible();
  if (policy.empty()) policy = visible.default_policy;
  const Policy* const found = visible.Find(policy);
  if (found == nullptr) return NoSuchPolicy(policy);
  return found->home;
}

}  // namespace

DatabaseState Databases::StateFrom(std::string_view database, const DatabaseRecord* record) const {
  DatabaseState state{std::string(database)};
  if (record != nullptr) state.record = *record;
  state.occupied = schemas_.CachedHomes(database);
  return state;
}

absl::StatusOr<DatabaseState> Databases::StateOf(std::string_view database, Source source) {
  VARVE_RETURN_IF_ERROR(CheckName("database name", database, limits_));
  absl::StatusOr<DatabaseStore::Snapshot> records = store_.Cached();
  VARVE_RETURN_IF_ERROR(records.status());
  const bool must_be_fresh = source == Source::kStore || !schemas_.warm();
  if (must_be_fresh || (source == Source::kStoreIfUp && !store_.down())) {
    const absl::StatusOr<DatabaseStore::Snapshot> fresh = store_.Load(database);
    if (fresh.ok() || must_be_fresh) records = fresh;
    VARVE_RETURN_IF_ERROR(records.status());
    if (fresh.ok()) VARVE_RETURN_IF_ERROR(schemas_.RefreshHomes(database, must_be_fresh));
  }
  VARVE_ASSIGN_OR_RETURN(const DatabaseRecord* const record, (*records)->Find(database));
  return StateFrom(database, record);
}

absl::StatusOr<std::vector<std::string>> Databases::List() {
  VARVE_ASSIGN_OR_RETURN(DatabaseStore::Snapshot records, store_.Cached());
  if (!store_.down()) records = store_.Load().value_or(records);
  VARVE_ASSIGN_OR_RETURN(const std::vector<std::string> homes, schemas_.ListDatabases());
  std::set<std::string, std::less<>> names;
  for (const auto& [name, entry] : records->entries) names.insert(name);
  std::map<std::string_view, DatabaseRecord> owners;
  for (const std::string& home : homes) {
    const std::string_view owner = OwnerOfHome(home);
    const auto [known, is_new] = owners.try_emplace(owner);
    if (is_new) known->second = StateFrom(owner, records->Find(owner).value_or(nullptr)).Visible();
    // Tables whose policy's name is taken can be reached only as a database of their own.
    names.emplace(known->second.FindByHome(home) != nullptr ? owner : std::string_view(home));
  }
  return std::vector<std::string>(names.begin(), names.end());
}

absl::StatusOr<std::vector<Policy>> Databases::PoliciesOf(std::string_view database) {
  VARVE_ASSIGN_OR_RETURN(const DatabaseState state, StateOf(database, Source::kStoreIfUp));
  if (!state.exists()) return NoSuchDatabase(database);
  return state.Visible().policies;
}

absl::StatusOr<std::string> Databases::HomeOf(std::string_view database, std::string_view policy) {
  VARVE_ASSIGN_OR_RETURN(const DatabaseStore::Snapshot records, store_.Cached());
  VARVE_ASSIGN_OR_RETURN(const DatabaseRecord* const record, records->Find(database));
  if (record != nullptr) {
    const Policy* const found = record->Find(policy.empty() ? record->default_policy : policy);
    if (found != nullptr) return found->home;
  }
  VARVE_ASSIGN_OR_RETURN(DatabaseState state, StateOf(database, Source::kCache));
  if (auto home = HomeAmongPolicies(state, policy); home.ok()) return home;
  VARVE_ASSIGN_OR_RETURN(state, StateOf(database, Source::kStoreIfUp));
  return HomeAmongPolicies(state, policy);
}

absl::StatusOr<DatabaseStore::Snapshot> Databases::RecordsAfterMiss(std::string_view database,
                                                                    std::string_view policy) {
  constexpr size_t kMostMisses = 1024;
  const std::string name = NamedHome(database, policy);
  {
    const std::lock_guard lock(mutex_);
    const Duration now = clock_.Elapsed();
    if (now - missed_since_ >= std::chrono::seconds(1) || missed_.size() >= kMostMisses) {
      missed_.clear();
      missed_since_ = now;
    }
    if (missed_.contains(name)) return store_.Cached();
  }
  if (store_.down() || !store_.Load(database).ok()) return store_.Cached();
  const std::lock_guard lock(mutex_);
  missed_.insert(name);
  return store_.Cached();
}

absl::StatusOr<Databases::WriteTarget> Databases::TargetOfWrite(std::string_view database,
                                                                std::string_view policy) {
  // These are read first, so that the target is chosen from records that are no older.
  VARVE_ASSIGN_OR_RETURN(const DatabaseStore::Snapshot records, store_.Cached());
  VARVE_ASSIGN_OR_RETURN(WriteTarget target, FindTarget(database, policy));
  // The database itself is the right home for such a write whichever policy moves in.
  const bool wants_default = policy.empty() || target.policy_is_unknown;
  if ((wants_default && target.home == database) || schemas_.HasCachedTable(target.home))
    return target;
  VARVE_ASSIGN_OR_RETURN(const DatabaseRecord* const record, records->Find(database));
  if (record != nullptr && record->homes_are_fixed) return target;
  // Until the write has made its table, a change of the default could give the home to another.
  VARVE_RETURN_IF_ERROR(Update(database, [](DatabaseState& state) {
    if (state.record) state.record->homes_are_fixed = true;
    return absl::OkStatus();
  }));
  return FindTarget(database, policy);
}

absl::StatusOr<Databases::WriteTarget> Databases::FindTarget(std::string_view database,
                                                             std::string_view policy) {
  VARVE_ASSIGN_OR_RETURN(DatabaseStore::Snapshot records, store_.Cached());
  VARVE_ASSIGN_OR_RETURN(const DatabaseRecord* record, records->Find(database));
  // The home of the policy of that name, or of the default one for an empty name.
  const auto find = [&](std::string_view name) -> std::optional<std::string> {
    if (record == nullptr && (name.empty() || name == kFirstPolicy)) {
      if (schemas_.HasCachedTable(database) || !PoliciesAreAllowed()) return std::string(database);
      return StateFrom(database, nullptr).Visible().Find(kFirstPolicy)->home;
    }
    if (record != nullptr) {
      if (name.empty()) name = record->default_policy;
      if (const Policy* const found = record->Find(name)) return found->home;
    }
    if (!PoliciesAreAllowed()) return std::nullopt;
    absl::StatusOr<std::string> home = HomeAmongPolicies(StateFrom(database, record), name);
    return home.ok() ? std::optional(*std::move(home)) : std::nullopt;
  };
  if (auto home = find(policy)) return WriteTarget{*std::move(home)};
  VARVE_ASSIGN_OR_RETURN(records, RecordsAfterMiss(database, policy));
  VARVE_ASSIGN_OR_RETURN(record, records->Find(database));
  if (auto home = find(policy)) return WriteTarget{*std::move(home)};
  if (auto home = find("")) return WriteTarget{*std::move(home), /*policy_is_unknown=*/true};
  return NoSuchPolicy(policy.empty() ? record->default_policy : policy);
}

absl::StatusOr<std::string> Databases::HomeOfBucket(std::string_view bucket) {
  const std::string_view database = OwnerOfHome(bucket);
  if (database == bucket) {
    VARVE_ASSIGN_OR_RETURN(WriteTarget target, TargetOfWrite(bucket, ""));
    return std::move(target.home);
  }
  // Release 0.1.0 took every bucket for the name of a database, and its writers must stay with
  // their tables.
  if (!schemas_.warm()) VARVE_RETURN_IF_ERROR(schemas_.RefreshHomes(bucket, /*fresh=*/true));
  if (schemas_.HasCachedTable(bucket)) return std::string(bucket);
  const std::string_view policy = bucket.substr(database.size() + 1);
  VARVE_ASSIGN_OR_RETURN(DatabaseStore::Snapshot records, store_.Cached());
  VARVE_ASSIGN_OR_RETURN(const DatabaseRecord* record, records->Find(database));
  if (record == nullptr || record->Find(policy) == nullptr) {
    VARVE_ASSIGN_OR_RETURN(records, RecordsAfterMiss(database, policy));
    VARVE_ASSIGN_OR_RETURN(record, records->Find(database));
  }
  const bool is_policy = record != nullptr
                             ? record->Find(policy) != nullptr
                             : policy == kFirstPolicy && schemas_.HasCachedTable(database);
  if (!is_policy || !PoliciesAreAllowed()) return std::string(bucket);
  VARVE_ASSIGN_OR_RETURN(WriteTarget target, TargetOfWrite(database, policy));
  return std::move(target.home);
}

bool Databases::PoliciesAreAllowed() const {
  const absl::StatusOr<MapWatcher::Map> map = router_.MapNow();
  return !map.ok() || (*map)->cluster.level >= FormatLevel::k2;
}

// Requests that race may each take the last places, so the limit can be passed by a little.
absl::Status Databases::CheckRoomFor(const DatabaseRecord& record) {
  VARVE_ASSIGN_OR_RETURN(const DatabaseStore::Snapshot records, store_.Cached());
  const auto places = [](const DatabaseRecord& each) {
    return std::max<uint64_t>(each.policies.size(), 1);
  };
  uint64_t before = 0;
  uint64_t after = places(record);
  for (const auto& [name, entry] : records->entries) {
    const uint64_t taken = entry.record.ok() ? places(*entry.record) : 1;
    before += taken;
    if (name != record.name) after += taken;
  }
  if (after <= std::max(before, max_policies_)) return absl::OkStatus();
  return OverLimit("the number of retention policies in all databases", after, max_policies_,
                   "--max-tables");
}

absl::Status Databases::Update(std::string_view database, const Edit& edit) {
  VARVE_RETURN_IF_ERROR(CheckName("database name", database, limits_));
  VARVE_RETURN_IF_ERROR(router_.Map().status());
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const DatabaseStore::Snapshot records, store_.Load(database));
    VARVE_ASSIGN_OR_RETURN(const DatabaseRecord* const old, records->Find(database));
    VARVE_RETURN_IF_ERROR(schemas_.RefreshHomes(database, /*fresh=*/true));
    DatabaseState state = StateFrom(database, old);
    VARVE_RETURN_IF_ERROR(edit(state));
    const DatabaseRecord* const record = state.record ? &*state.record : nullptr;
    if (old == nullptr ? record == nullptr : state.record == *old) return absl::OkStatus();
    if (record != nullptr) {
      if (!record->is_plain() && !PoliciesAreAllowed()) return PoliciesAwaitUpgrade();
      VARVE_RETURN_IF_ERROR(CheckDatabaseRecord(*record, limits_));
      VARVE_RETURN_IF_ERROR(CheckRoomFor(*record));
    }
    absl::Status saved = store_.Save(database, records->RevisionOf(database), record);
    if (!absl::IsAborted(saved)) return saved;
  }
}

// A table is created only while its database's record is as its creator read it. So each table
// either has the duration already, or is in a listing that is made after the record has changed.
absl::Status Databases::ApplyDuration(std::string_view database, std::string_view policy) {
  // Another statement may change the duration meanwhile, and finish before this one.
  for (std::optional<Policy> applied;;) {
    VARVE_ASSIGN_OR_RETURN(const DatabaseStore::Snapshot records, store_.Load(database));
    VARVE_ASSIGN_OR_RETURN(const DatabaseRecord* const record, records->Find(database));
    const Policy* const current = record == nullptr ? nullptr : record->Find(policy);
    if (current == nullptr || applied == *current) return absl::OkStatus();
    applied = *current;
    VARVE_ASSIGN_OR_RETURN(const auto tables, schemas_.ListRecords());
    for (const auto& [home, table, settings] : tables) {
      if (home != current->home || settings.state != TableState::kLive) continue;
      if (settings.retention == current->duration && settings.settled()) continue;
      const absl::Status altered =
          tables_.Alter(home, table, {.retention = current->duration}).status();
      if (absl::IsNotFound(altered)) continue;
      VARVE_RETURN_IF_ERROR(Annotate(
          altered, fmt::format("the policy has its duration, but table {} may not; set it again",
                               Quoted(table))));
    }
  }
}

absl::Status Databases::DropTablesOf(std::string_view home) {
  const absl::Status status = tables_.DropDatabase(home, {}).status();
  return absl::IsNotFound(status) ? absl::OkStatus() : status;
}

absl::Status Databases::Create(std::string_view database, const std::optional<PolicyChange>& with) {
  if (with) {
    bool had_table = false;
    VARVE_RETURN_IF_ERROR(Update(database, [&](DatabaseState& state) {
      had_table = !state.occupied.empty();
      return ApplyCreateDatabase(*with, limits_, state);
    }));
    // Tables that were there already keep their retention. Only a first write can have raced.
    if (had_table) return absl::OkStatus();
    return ApplyDuration(database, with->name.empty() ? kFirstPolicy : with->name);
  }
  VARVE_ASSIGN_OR_RETURN(const DatabaseState known, StateOf(database, Source::kCache));
  // Release 0.1.0 took a name with a slash, which is now that of a home and has no record.
  if (OwnerOfHome(database) != database || (known.exists() && store_.down())) {
    return absl::OkStatus();
  }
  // Another coordinator may just have dropped the database, so a store that is up is asked.
  if (known.record) {
    const absl::StatusOr<DatabaseStore::Snapshot> fresh = store_.Load(database);
    if (!fresh.ok() || (*fresh)->entries.contains(database)) return absl::OkStatus();
  }
  const absl::Status recorded = Update(database, [](DatabaseState& state) {
    ApplyCreateDatabase(state);
    return absl::OkStatus();
  });
  // A database that has tables exists whether or not it could be given a record.
  return !known.record && known.exists() ? absl::OkStatus() : recorded;
}

// The tables go first, so that a drop which fails half way can be repeated.
absl::Status Databases::Drop(std::string_view database) {
  VARVE_ASSIGN_OR_RETURN(const DatabaseState state, StateOf(database, Source::kStore));
  std::set<std::string> homes = {std::string(database)};
  for (const Policy& policy : state.Visible().policies) homes.insert(policy.home);
  for (const std::string& home : homes) VARVE_RETURN_IF_ERROR(DropTablesOf(home));
  return Update(database, [](DatabaseState& latest) {
    latest.record.reset();
    return absl::OkStatus();
  });
}

absl::Status Databases::CreatePolicy(std::string_view database, const PolicyChange& wanted) {
  bool is_new = false;
  VARVE_RETURN_IF_ERROR(Update(database, [&](DatabaseState& state) {
    is_new = state.Visible().Find(wanted.name) == nullptr;
    return ApplyCreatePolicy(wanted, limits_, state);
  }));
  return is_new ? ApplyDuration(database, wanted.name) : absl::OkStatus();
}

absl::Status Databases::AlterPolicy(std::string_view database, const PolicyChange& wanted) {
  bool had_table = false;
  VARVE_RETURN_IF_ERROR(Update(database, [&](DatabaseState& state) {
    had_table = state.occupied.contains(HomeAmongPolicies(state, wanted.name).value_or(""));
    return ApplyAlterPolicy(wanted, state);
  }));
  // A table keeps a retention of its own until the policy's duration is set.
  return wanted.duration || !had_table ? ApplyDuration(database, wanted.name) : absl::OkStatus();
}

absl::Status Databases::DropPolicy(std::string_view database, std::string_view policy) {
  VARVE_ASSIGN_OR_RETURN(const DatabaseState state, StateOf(database, Source::kStore));
  const absl::StatusOr<std::string> home = HomeAmongPolicies(state, policy);
  if (policy.empty() || !home.ok()) return absl::OkStatus();
  // What could refuse the new record is checked before any table is dropped.
  DatabaseState after = state;
  ApplyDropPolicy(policy, after);
  if (!PoliciesAreAllowed()) return PoliciesAwaitUpgrade();
  VARVE_RETURN_IF_ERROR(CheckDatabaseRecord(*after.record, limits_));
  VARVE_RETURN_IF_ERROR(CheckRoomFor(*after.record));
  VARVE_RETURN_IF_ERROR(DropTablesOf(*home));
  return Update(database, [&](DatabaseState& latest) {
    // A database that had only these tables stays, but one that was dropped meanwhile does not.
    if (latest.record || !state.record) ApplyDropPolicy(policy, latest);
    return absl::OkStatus();
  });
}

absl::StatusOr<bool> Databases::ForgetIfEmpty(std::string_view database) {
  bool forgotten = false;
  VARVE_RETURN_IF_ERROR(Update(database, [&](DatabaseState& state) {
    const auto is_in_use = [&](const Policy& policy) {
      return state.occupied.contains(policy.home);
    };
    forgotten = state.record && std::ranges::none_of(state.record->policies, is_in_use);
    if (forgotten) state.record.reset();
    return absl::OkStatus();
  }));
  return forgotten;
}

absl::Status Databases::Restore(std::span<const DatabaseRecord> records, bool keep_existing) {
  const auto restore = [&](const DatabaseRecord& record, DatabaseState& state) {
    // Tables that are there must stay in a policy of the same name and duration.
    const DatabaseRecord before = state.Visible();
    const DatabaseRecord after = DatabaseState{state.name, record, state.occupied}.Visible();
    const bool suits_tables = std::ranges::all_of(before.policies, [&](const Policy& old) {
      const Policy* const next = after.FindByHome(old.home);
      return !state.occupied.contains(old.home) ||
             (next != nullptr && next->name == old.name && next->duration == old.duration);
    });
    if ((!state.record || state.record->is_plain()) && suits_tables) state.record = record;
    if (keep_existing || record.is_plain() || (state.record && state.record->HasPoliciesOf(record)))
      return absl::OkStatus();
    return absl::FailedPreconditionError(fmt::format(
        "database {} has other retention policies than the backup, which a restore never "
        "overwrites. Drop the database, or restore another with --db",
        Quoted(record.name)));
  };
  for (const DatabaseRecord& record : records) {
    VARVE_RETURN_IF_ERROR(Annotate(CheckDatabaseRecord(record, limits_),
                                   fmt::format("database {}", Quoted(record.name))));
    VARVE_ASSIGN_OR_RETURN(DatabaseState state, StateOf(record.name, Source::kStore));
    VARVE_RETURN_IF_ERROR(restore(record, state));
  }
  for (const DatabaseRecord& record : records) {
    VARVE_RETURN_IF_ERROR(Update(record.name, std::bind_front(restore, record)));
  }
  return absl::OkStatus();
}

}  // namespace varve

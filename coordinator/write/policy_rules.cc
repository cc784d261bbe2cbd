#include "coordinator/write/policy_rules.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

constexpr int64_t kPolicyHour = int64_t{3600} * 1'000'000'000;
constexpr int64_t kPolicyDay = 24 * kPolicyHour;

// A shard duration of 0 asks for the one that suits the duration.
int64_t ShardDurationFor(int64_t wanted, int64_t duration) {
  if (wanted != 0) return std::max(wanted, kPolicyHour);
  if (duration == 0 || duration >= 180 * kPolicyDay) return 7 * kPolicyDay;
  return duration >= 2 * kPolicyDay ? kPolicyDay : kPolicyHour;
}

absl::Status PolicyConflict() {
  return absl::FailedPreconditionError("retention policy conflicts with an existing policy");
}

absl::Status CheckPolicySettings(int64_t duration, int64_t shard_duration, uint32_t replication) {
  if (duration != 0 && duration < kPolicyHour) {
    return absl::InvalidArgumentError("retention policy duration must be at least 1h0m0s");
  }
  if (replication == 0) {
    return absl::InvalidArgumentError("replication factor must be greater than 0");
  }
  if (duration != 0 && duration < shard_duration) {
    return absl::InvalidArgumentError(
        "retention policy duration must be greater than the shard duration");
  }
  return absl::OkStatus();
}

// A slash in either name would make the name of a home ambiguous.
absl::Status CheckPolicyName(std::string_view database, std::string_view policy,
                             const Limits& limits) {
  if (policy.empty() || policy == "." || policy == ".." ||
      policy.find_first_of("/\\") != std::string_view::npos ||
      database.find('/') != std::string_view::npos) {
    return absl::InvalidArgumentError("invalid name");
  }
  return CheckName("database and policy name", NamedHome(database, policy), limits);
}

absl::StatusOr<Policy> NewPolicy(std::string_view database, const PolicyChange& wanted,
                                 const Limits& limits) {
  VARVE_RETURN_IF_ERROR(CheckPolicyName(database, wanted.name, limits));
  const int64_t duration = wanted.duration.value_or(0);
  const Policy policy{
      .name = wanted.name,
      .duration = duration,
      .shard_duration = ShardDurationFor(wanted.shard_duration.value_or(0), duration),
      .replication = wanted.replication.value_or(1),
      .home = NamedHome(database, wanted.name)};
  VARVE_RETURN_IF_ERROR(CheckPolicySettings(duration, policy.shard_duration, policy.replication));
  return policy;
}

// The record, or the one that a database without any behaves as. That has only the default policy:
// if the others were recorded unasked, later tables would inherit a retention that nobody gave
// them.
DatabaseRecord RecordOrImplied(const DatabaseState& state) {
  if (state.record) return *state.record;
  DatabaseRecord record = DatabaseRecord::Plain(state.name);
  const std::string named = NamedHome(state.name, kFirstPolicy);
  if (!state.occupied.contains(state.name) && state.occupied.contains(named)) {
    record.policies.front().home = named;
  }
  return record;
}

// Adds the policy to the record, or replaces the one of its name. A default policy moves into the
// database itself if no table would change its policy by that, so that the other APIs, which know
// nothing of policies, find its tables under the database's name.
void PutPolicy(Policy policy, bool make_default, DatabaseState& state) {
  DatabaseRecord record = RecordOrImplied(state);
  const auto holder = std::ranges::find(record.policies, state.name, &Policy::home);
  const bool is_held = holder != record.policies.end();
  if (make_default && !record.homes_are_fixed && !state.occupied.contains(state.name) &&
      !state.occupied.contains(policy.home) &&
      !(is_held && state.occupied.contains(NamedHome(state.name, holder->name)))) {
    if (is_held) holder->home = NamedHome(state.name, holder->name);
    policy.home = state.name;
  }
  const std::string default_policy = make_default ? policy.name : record.default_policy;
  const auto same = std::ranges::find(record.policies, policy.name, &Policy::name);
  (same == record.policies.end() ? record.policies.emplace_back() : *same) = std::move(policy);
  record.SetDefault(default_policy);
  state.record = std::move(record);
}

}  // namespace

DatabaseRecord DatabaseState::Visible() const {
  DatabaseRecord visible = RecordOrImplied(*this);
  for (const auto& [home, retention] : occupied) {
    const std::string policy(home == name ? kFirstPolicy : home.substr(name.size() + 1));
    if (visible.FindByHome(home) != nullptr || visible.Find(policy) != nullptr) continue;
    visible.policies.push_back({policy, retention, ShardDurationFor(0, retention), 1,
                                policy == visible.default_policy, home});
  }
  return visible;
}

absl::Status NoSuchDatabase(std::string_view database) {
  return absl::NotFoundError(fmt::format("database not found: {}", database));
}

absl::Status NoSuchPolicy(std::string_view policy) {
  return absl::NotFoundError(fmt::format("retention policy not found: {}", policy));
}

void ApplyCreateDatabase(DatabaseState& state) {
  // Telegraf sends this at every start, so it must never change where writes go.
  if (DatabaseRecord record = RecordOrImplied(state); record.is_plain()) {
    state.record = std::move(record);
  }
}

absl::Status ApplyCreateDatabase(PolicyChange with, const Limits& limits, DatabaseState& state) {
  if (with.name.empty()) with.name = kFirstPolicy;
  VARVE_ASSIGN_OR_RETURN(Policy policy, NewPolicy(state.name, with, limits));
  const DatabaseRecord visible = state.Visible();
  if (state.record && !visible.policies.empty()) {
    const Policy* const old = visible.Find(with.name);
    const bool matches =
        old != nullptr && old->is_default &&
        with.duration.value_or(old->duration) == old->duration &&
        with.replication.value_or(old->replication) == old->replication &&
        ShardDurationFor(with.shard_duration.value_or(0), old->duration) == old->shard_duration;
    return matches ? absl::OkStatus() : PolicyConflict();
  }
  // Tables that were written first become the policy's, unless that would change what they keep.
  if (state.occupied.contains(state.name) || !state.occupied.contains(policy.home)) {
    policy.home = state.name;
  }
  const auto tables = state.occupied.find(policy.home);
  if (tables != state.occupied.end() && tables->second != policy.duration) return PolicyConflict();
  policy.is_default = true;
  state.record = DatabaseRecord{state.name, with.name, {std::move(policy)}};
  return absl::OkStatus();
}

absl::Status ApplyCreatePolicy(const PolicyChange& wanted, const Limits& limits,
                               DatabaseState& state) {
  VARVE_ASSIGN_OR_RETURN(Policy policy, NewPolicy(state.name, wanted, limits));
  if (!state.exists()) return NoSuchDatabase(state.name);
  const DatabaseRecord visible = state.Visible();
  if (const Policy* const old = visible.Find(wanted.name)) {
    // Of a policy that only its tables give evidence of, nothing but the duration is known.
    const bool is_recorded = RecordOrImplied(state).Find(wanted.name) != nullptr;
    if (old->duration != policy.duration ||
        (is_recorded && (old->shard_duration != policy.shard_duration ||
                         old->replication != policy.replication))) {
      return absl::AlreadyExistsError("retention policy already exists");
    }
    if (is_recorded) {
      return wanted.make_default && !old->is_default ? PolicyConflict() : absl::OkStatus();
    }
    policy.home = old->home;
  }
  PutPolicy(std::move(policy), wanted.make_default, state);
  return absl::OkStatus();
}

absl::Status ApplyAlterPolicy(const PolicyChange& wanted, DatabaseState& state) {
  if (!state.exists()) return NoSuchDatabase(state.name);
  const DatabaseRecord visible = state.Visible();
  const Policy* const old = visible.Find(wanted.name);
  if (old == nullptr) return NoSuchPolicy(wanted.name);
  Policy policy = *old;
  policy.duration = wanted.duration.value_or(old->duration);
  policy.replication = wanted.replication.value_or(old->replication);
  policy.shard_duration =
      ShardDurationFor(wanted.shard_duration.value_or(old->shard_duration), policy.duration);
  VARVE_RETURN_IF_ERROR(
      CheckPolicySettings(policy.duration, policy.shard_duration, policy.replication));
  PutPolicy(std::move(policy), wanted.make_default, state);
  return absl::OkStatus();
}

void ApplyDropPolicy(std::string_view policy, DatabaseState& state) {
  DatabaseRecord record = RecordOrImplied(state);
  std::erase_if(record.policies, [&](const Policy& each) { return each.name == policy; });
  state.record = std::move(record);
}

absl::Status CheckDatabaseRecord(const DatabaseRecord& record, const Limits& limits) {
  VARVE_RETURN_IF_ERROR(CheckName("database name", record.name, limits));
  if (record.is_plain()) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(CheckPolicyName(record.name, record.default_policy, limits));
  for (const Policy& policy : record.policies) {
    VARVE_RETURN_IF_ERROR(CheckPolicyName(record.name, policy.name, limits));
    VARVE_RETURN_IF_ERROR(
        CheckPolicySettings(policy.duration, policy.shard_duration, policy.replication));
    if (record.Find(policy.name) != &policy || record.FindByHome(policy.home) != &policy) {
      return absl::InvalidArgumentError(
          fmt::format("policy {} has the name or the home of another", Quoted(policy.name)));
    }
    if (policy.home != record.name && policy.home != NamedHome(record.name, policy.name)) {
      return absl::InvalidArgumentError(fmt::format("{} cannot be the home of policy {}",
                                                    Quoted(policy.home), Quoted(policy.name)));
    }
  }
  return absl::OkStatus();
}

}  // namespace varve

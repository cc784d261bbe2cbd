#include "cli/import/influx/policies.h"

#include <algorithm>
#include <map>
#include <vector>

#include "absl/strings/str_replace.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

// Where InfluxDB keeps statistics about itself.
constexpr std::string_view kStatisticsDatabase = "_internal";

// The cells of one row of a SHOW statement, as text, by their columns' names.
using ShownRow = std::map<std::string, std::string>;

// The rows of a SHOW statement, by the value of their column "name".
absl::StatusOr<std::map<std::string, ShownRow>> ShowByName(const client::Client& client,
                                                           const std::string& statement) {
  std::map<std::string, ShownRow> named;
  client::Reader reader = client.RunStatement({.statement = statement});
  while (const std::optional<Batch> batch = reader.Next()) {
    std::vector<ShownRow> rows(batch->size());
    for (const Column& column : batch->columns) {
      for (size_t i = 0; i < column.size(); ++i) {
        std::string& cell = rows[column.RowOf(i)][batch->fields[column.field].name];
        if (column.type == FieldType::kText) {
          cell = column.TextAt(i);
        } else {
          AppendValue(column.type, column.words[i], cell);
        }
      }
    }
    for (ShownRow& row : rows) named[row["name"]] = row;
  }
  VARVE_RETURN_IF_ERROR(Annotate(reader.Finish(), statement));
  return named;
}

absl::Status RunDefinition(const ImportJob& job, const std::string& statement) {
  return Annotate(job.server.Execute({.statement = statement}), statement);
}

std::string DurationLiteral(int64_t duration) {
  if (duration == 0) return "INF";
  return duration % kSecond == 0 ? DurationText(duration) : fmt::format("{}ns", duration);
}

std::string PolicySettings(const RetentionPolicy& policy) {
  const int64_t shard = policy.shard_duration.value_or(0);
  return fmt::format("DURATION {} REPLICATION 1{}", DurationLiteral(policy.duration.value_or(0)),
                     shard == 0 ? "" : " SHARD DURATION " + DurationLiteral(shard));
}

// The policy that a new database is made with, and which is therefore its default.
const RetentionPolicy& LikelyDefault(std::span<const RetentionPolicy> policies) {
  auto found = std::ranges::find(policies, true, &RetentionPolicy::is_default);
  if (found == policies.end()) {
    found = std::ranges::find(policies, kFirstPolicy, &RetentionPolicy::name);
  }
  return found == policies.end() ? policies.front() : *found;
}

absl::Status CreateDatabase(ImportJob& job, const std::string& database,
                            std::span<const RetentionPolicy> policies) {
  const std::string create = "CREATE DATABASE " + QuoteName(database);
  if (policies.empty()) return RunDefinition(job, create);
  const RetentionPolicy& first = LikelyDefault(policies);
  VARVE_RETURN_IF_ERROR(RunDefinition(
      job,
      fmt::format("{} WITH {} NAME {}", create, PolicySettings(first), QuoteName(first.name))));
  if (!first.duration && (policies.size() > 1 || first.name != kFirstPolicy)) {
    job.progress.Warn(fmt::format(
        "the file gives no durations and no default policy, so the policies of {} keep points for "
        "ever, and {} is the default; ALTER RETENTION POLICY changes that",
        Quoted(database), Quoted(first.name)));
  }
  return absl::OkStatus();
}

}  // namespace

std::string QuoteName(std::string_view name) {
  return '"' + absl::StrReplaceAll(ToAbsl(name), {{"\\", "\\\\"}, {"\"", "\\\""}, {"\n", "\\n"}}) +
         '"';
}

std::string_view WhyLeftOut(const ImportOptions& options, std::string_view database) {
  if (!options.only_database.empty()) {
    return database == options.only_database ? "" : "--db names another";
  }
  return database == kStatisticsDatabase ? "it holds InfluxDB's own statistics; --db would take it"
                                         : "";
}

absl::Status CreatePolicies(ImportJob& job, const std::string& database,
                            std::span<const RetentionPolicy> policies) {
  if (job.options.dry_run) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const auto databases, ShowByName(job.server, "SHOW DATABASES"));
  if (!databases.contains(database)) VARVE_RETURN_IF_ERROR(CreateDatabase(job, database, policies));
  const std::string on = " ON " + QuoteName(database);
  VARVE_ASSIGN_OR_RETURN(auto present, ShowByName(job.server, "SHOW RETENTION POLICIES" + on));
  for (const RetentionPolicy& policy : policies) {
    const std::string named = "RETENTION POLICY " + QuoteName(policy.name) + on;
    if (!present.contains(policy.name)) {
      VARVE_RETURN_IF_ERROR(
          RunDefinition(job, fmt::format("CREATE {} {}", named, PolicySettings(policy))));
    } else if (const int64_t kept = ParseDuration(present[policy.name]["duration"]).value_or(0);
               policy.duration && *policy.duration != kept) {
      job.progress.Warn(fmt::format(
          "policy {} of {} exists already and keeps its duration of {}; to give it InfluxDB's, "
          "run ALTER {} DURATION {}",
          Quoted(policy.name), Quoted(database), DurationLiteral(kept), named,
          DurationLiteral(*policy.duration)));
    }
    if (policy.is_default && present[policy.name]["default"] != "true") {
      VARVE_RETURN_IF_ERROR(RunDefinition(job, fmt::format("ALTER {} DEFAULT", named)));
      job.progress.Warn(
          fmt::format("{} is now the default policy of {}, as it is in InfluxDB. Points that were "
                      "written to the earlier default stay there, and queries must name it",
                      Quoted(policy.name), Quoted(database)));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<client::Client> HomeOfPolicy(ImportJob& job, const std::string& database,
                                            const std::string& policy) {
  if (policy.empty()) return job.server.ForDatabase(database);
  // A dry run has created nothing and may have no server, so it assumes the usual place.
  const std::string usual = database + "/" + policy;
  if (!job.has_server) return job.server.ForDatabase(usual);
  auto homes = ShowByName(job.server, "SHOW RETENTION POLICY HOMES ON " + QuoteName(database));
  if (homes.ok() && homes->contains(policy)) {
    return job.server.ForDatabase((*homes)[policy]["home"]);
  }
  if (job.options.dry_run) return job.server.ForDatabase(usual);
  VARVE_RETURN_IF_ERROR(homes.status());
  return absl::AbortedError(fmt::format("policy {} of {} was dropped during the import",
                                        Quoted(policy), Quoted(database)));
}

}  // namespace varve::cli

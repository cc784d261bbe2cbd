// SHOW DATABASES, RETENTION POLICIES, QUERIES and CONTINUOUS QUERIES.

#include "absl/strings/strip.h"
#include "absl/time/time.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/spelling/time_text.h"
#include "coordinator/influxql/session.h"
#include "fmt/format.h"

namespace varve::influxql {
namespace {

// As Go prints a duration, which is what clients parse: "168h0m0s", "2m5s" or "15ms".
std::string GoDuration(int64_t nanos) {
  if (nanos == 0) return "0s";
  if (nanos < kSecond) {
    return nanos < 1'000'000 ? fmt::format("{}µs", nanos / 1000)
                             : fmt::format("{}ms", nanos / 1'000'000);
  }
  const int64_t minutes = nanos / (60 * kSecond);
  return fmt::format("{}{}{}s", minutes < 60 ? "" : fmt::format("{}h", minutes / 60),
                     minutes == 0 ? "" : fmt::format("{}m", minutes % 60),
                     static_cast<double>(nanos % (60 * kSecond)) / kSecond);
}

absl::Status ShowDatabases(Session& session, bool with_continuous_queries) {
  VARVE_ASSIGN_OR_RETURN(std::vector<std::string> names, session.coordinator.databases.List());
  std::erase_if(names, [&](const std::string& name) { return !session.client.grant.Covers(name); });
  if (with_continuous_queries) {
    session.answer.SetShape(ShapeOfListing({{"name"}, {"query"}}, true));
    for (const std::string& name : names) VARVE_RETURN_IF_ERROR(session.answer.Add(name, "", {}));
    return absl::OkStatus();
  }
  session.answer.SetShape(ShapeOfListing({{"name"}}));
  Block rows;
  for (const std::string& name : names) AddRow({name}, rows);
  return session.answer.Add("databases", "", rows);
}

absl::Status ShowPolicies(Session& session, const Statement& statement) {
  VARVE_ASSIGN_OR_RETURN(const std::string database, session.DatabaseOr(statement.database));
  VARVE_ASSIGN_OR_RETURN(const auto policies, session.coordinator.databases.PoliciesOf(database));
  Block rows;
  if (statement.kind == Statement::Kind::kShowPolicyHomes) {
    session.answer.SetShape(ShapeOfListing({{"name"}, {"home"}}));
    for (const Policy& policy : policies) AddRow({policy.name, policy.home}, rows);
  } else {
    session.answer.SetShape(ShapeOfListing({{"name"},
                                            {"duration"},
                                            {"shardGroupDuration"},
                                            {"replicaN", FieldType::kInt64},
                                            {"default", FieldType::kBoolean}}));
    for (const Policy& policy : policies) {
      AddRow({policy.name, GoDuration(policy.duration), GoDuration(policy.shard_duration),
              int64_t{policy.replication}, policy.is_default},
             rows);
    }
  }
  return session.answer.Add("", "", rows);
}

absl::Status ShowQueries(Session& session) {
  const v1::ListQueriesResponse all = session.coordinator.queries.ListQueries(
      std::bind_front(&Grant::Covers, &session.client.grant));
  for (const std::string& warning : all.warnings()) session.answer.Hint(warning);
  session.answer.SetShape(ShapeOfListing(
      {{"qid", FieldType::kInt64}, {"query"}, {"database"}, {"duration"}, {"status"}}));
  Block rows;
  for (const v1::RunningQuery& query : all.queries()) {
    int64_t age = std::max<int64_t>(0, session.now() - query.start_time());
    if (age > kSecond) age -= age % kSecond;
    // A query's ID is its number in hexadecimal.
    AddRow({int64_t{std::strtoll(query.id().c_str(), nullptr, 16)},
            FromAbsl(absl::StripPrefix(query.description(), "influxql ")), query.database(),
            GoDuration(age), std::string_view("running")},
           rows);
  }
  return session.answer.Add("", "", rows);
}

}  // namespace

absl::Status ShowServer(Session& session, const Statement& statement) {
  using enum Statement::Kind;
  if (statement.kind == kShowQueries) return ShowQueries(session);
  if (statement.kind == kShowPolicies || statement.kind == kShowPolicyHomes)
    return ShowPolicies(session, statement);
  return ShowDatabases(session, statement.kind == kShowContinuousQueries);
}

}  // namespace varve::influxql

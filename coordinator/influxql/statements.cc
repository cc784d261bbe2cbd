#include "coordinator/influxql/statements.h"

#include "common/base/status.h"
#include "coordinator/influxql/session.h"

namespace varve::influxql {
namespace {

using Kind = Statement::Kind;

Scope ScopeOf(const Statement& statement) {
  if (statement.kind == Kind::kRefused || statement.kind == Kind::kShowDatabases)
    return Scope::kAny;
  // Writers such as Telegraf create their database first, and an importer asks where to write.
  if ((statement.kind == Kind::kCreateDatabase && !statement.has_policy)) return Scope::kWrite;
  if (statement.kind == Kind::kShowPolicyHomes) return Scope::kAny;
  return statement.kind >= Kind::kKillQuery ? Scope::kAdmin : Scope::kRead;
}

// Whether it lists or changes only what belongs to the databases that the token covers.
bool KeepsToGrant(Kind kind) {
  return kind == Kind::kShowDatabases || kind == Kind::kShowQueries || kind == Kind::kKillQuery ||
         kind == Kind::kShowContinuousQueries || kind == Kind::kRefused;
}

absl::Status AuthorizeOne(const Statement& statement, const Client& client) {
  const auto check = [&](Scope scope, const std::string& named) {
    const std::string& database = !named.empty()                ? named
                                  : !statement.database.empty() ? statement.database
                                                                : client.database;
    // Without a database the statement fails before it does anything.
    return database.empty() ? client.grant.CheckScope(scope)
                            : client.grant.CheckDatabase(scope, database);
  };
  const Scope scope = ScopeOf(statement);
  if (KeepsToGrant(statement.kind)) return client.grant.CheckScope(scope);
  if (statement.into) VARVE_RETURN_IF_ERROR(check(Scope::kWrite, statement.into->database));
  for (const Statement::Source& source : statement.sources) {
    VARVE_RETURN_IF_ERROR(source.subquery.empty() ? check(scope, source.measurement.database)
                                                  : AuthorizeOne(source.subquery.front(), client));
  }
  return statement.sources.empty() ? check(scope, "") : absl::OkStatus();
}

// Leaves a line in the log if the statement can destroy data.
void Audit(const Statement& statement, const Client& client, const absl::Status& outcome) {
  if (ScopeOf(statement) != Scope::kAdmin || statement.kind == Kind::kKillQuery) return;
  v1::StatementRequest request;
  request.set_database(statement.database.empty() ? client.database : statement.database);
  request.set_statement(std::string(statement.text));
  WriteAuditLine("RunStatement", client.requester, request, v1::DropTableResponse(), outcome);
}

// The database by which the statement is listed, and so the tokens that can see it.
const std::string& DatabaseListed(const Statement& statement, const Client& client) {
  if (!statement.sources.empty()) {
    const Statement::Source& first = statement.sources.front();
    if (!first.subquery.empty()) return DatabaseListed(first.subquery.front(), client);
    if (!first.measurement.database.empty()) return first.measurement.database;
  }
  return statement.database.empty() ? client.database : statement.database;
}

// The client and its answer as one statement sees them. Earlier statements of the same request do
// not keep it from starting again.
class StatementCaller final : public Router::Caller, public Answer {
 public:
  StatementCaller(const Router::Caller& caller, Answer& answer)
      : caller_(caller), answer_(answer) {}

  bool HasBeenAnswered() const override { return has_rows_; }
  Cancellation cancellation() const override { return caller_.cancellation(); }
  std::string client() const override { return caller_.client(); }
  void Interrupt() const override { caller_.Interrupt(); }

  void SetShape(AnswerShape shape) override { answer_.SetShape(std::move(shape)); }
  void Hint(const std::string& text) override { answer_.Hint(text); }
  absl::Status Add(std::string_view name, std::string_view key, const Block& rows) override {
    has_rows_ = true;
    return answer_.Add(name, key, rows);
  }

 private:
  const Router::Caller& caller_;
  Answer& answer_;
  bool has_rows_ = false;
};

absl::Status Dispatch(Session& session, const Statement& statement) {
  if (statement.kind <= Kind::kExplainAnalyze) return RunSelect(session, statement);
  if (statement.kind >= Kind::kKillQuery) return RunChange(session, statement);
  const bool of_schema =
      statement.kind >= Kind::kShowMeasurements && statement.kind <= Kind::kShowFieldKeys;
  return of_schema ? ShowSchema(session, statement) : ShowServer(session, statement);
}

}  // namespace

absl::Status Authorize(std::span<const Statement> statements, const Client& client) {
  for (const Statement& statement : statements) {
    const absl::Status allowed = AuthorizeOne(statement, client);
    if (allowed.ok()) continue;
    Audit(statement, client, allowed);
    return allowed;
  }
  return absl::OkStatus();
}

absl::Status RunStatement(Coordinator& coordinator, const Statement& statement,
                          const Client& client, Answer& answer) {
  // Its text may hold a password, so it is neither listed nor logged.
  if (statement.kind == Kind::kRefused) return absl::InvalidArgumentError(statement.name);
  VARVE_RETURN_IF_ERROR(coordinator.router.Map().status());
  const std::string& database = DatabaseListed(statement, client);
  const bool is_name = CheckName("database name", database, coordinator.limits).ok();
  const QueryFacts facts{"influxql", is_name ? std::string_view(database) : "", "",
                         [&] { return std::string(statement.text); }};
  StatementCaller caller(client.caller, answer);
  absl::Status outcome =
      coordinator.queries.RunPlans(facts, caller, client.allow_stale, [&](PlanRunner& runner) {
        Session session(coordinator, client, runner, caller);
        return Dispatch(session, statement);
      });
  Audit(statement, client, outcome);
  return outcome;
}

}  // namespace varve::influxql

// Runs InfluxQL statements for every front end that takes them. docs/influxql.md says what each
// does and which scope it needs.

#pragma once

#include <span>
#include <string>

#include "common/net/security/grant.h"
#include "coordinator/admin/audit_log.h"
#include "coordinator/influxql/answer.h"
#include "coordinator/service/coordinator.h"
#include "query/influxql/statement.h"

namespace varve::influxql {

// Who sends statements, and what the names in them default to.
struct Client {
  const Grant& grant;
  Requester requester;
  const Router::Caller& caller;
  // Either may be empty.
  std::string database;
  std::string policy;
  bool allow_stale = false;
};

// PERMISSION_DENIED unless the client may run all of the statements.
absl::Status Authorize(std::span<const Statement> statements, const Client& client);

// Runs a statement that has been authorized. After a failure, `answer` may have part of the result.
absl::Status RunStatement(Coordinator& coordinator, const Statement& statement,
                          const Client& client, Answer& answer);

}  // namespace varve::influxql

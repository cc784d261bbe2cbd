// Reads InfluxQL, as docs/influxql.md describes it. Every failure is INVALID_ARGUMENT, and a syntax
// error says what was found and what was expected at which line and character.

#pragma once

#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "query/influxql/statement.h"

namespace varve {

inline constexpr size_t kMaxStatementsBytes = size_t{1} << 20;

// `parameters` is empty, or a JSON object with the value of each "$name". The statements point into
// `text`.
absl::StatusOr<std::vector<Statement>> ParseStatements(std::string_view text,
                                                       std::string_view parameters = "");

// The text of each statement, without the semicolons between them.
absl::StatusOr<std::vector<std::string_view>> SplitStatements(std::string_view text,
                                                              std::string_view parameters = "");

}  // namespace varve

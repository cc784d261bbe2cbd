// Propagating and describing failures.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "fmt/core.h"

// Aborts if an invariant is broken, in every build. Never use it on input or file contents.
#define VARVE_CHECK(condition)                                              \
  do {                                                                      \
    if (!(condition)) ::varve::CheckFailed(__FILE__, __LINE__, #condition); \
  } while (false)

#define VARVE_RETURN_IF_ERROR(expression)                                                    \
  do {                                                                                       \
    if (::absl::Status varve_status = (expression); !varve_status.ok()) return varve_status; \
  } while (false)

#define VARVE_CONCAT_INNER(a, b) a##b
#define VARVE_CONCAT(a, b) VARVE_CONCAT_INNER(a, b)

// Expands to several statements, so it needs braces around it under an `if` or a loop.
#define VARVE_ASSIGN_OR_RETURN(target, expression)           \
  auto VARVE_CONCAT(varve_result_, __LINE__) = (expression); \
  if (!VARVE_CONCAT(varve_result_, __LINE__).ok()) {         \
    return VARVE_CONCAT(varve_result_, __LINE__).status();   \
  }                                                          \
  target = *std::move(VARVE_CONCAT(varve_result_, __LINE__))

namespace varve {

[[noreturn]] void CheckFailed(const char* file, int line, const char* condition);

inline std::string_view MessageOf(const absl::Status& status) {
  return {status.message().data(), status.message().size()};
}

// `status` with "context: " before its message. OK stays OK, and payloads are kept.
absl::Status Annotate(const absl::Status& status, std::string_view context);

// The DATA_LOSS error for a file whose bytes at `offset` are wrong.
absl::Status Damaged(std::string_view path, uint64_t offset, std::string_view what);

// The FAILED_PRECONDITION error for a format or record written by a later release.
absl::Status NewerVersion(std::string_view what, uint64_t found, uint64_t supported);

// Whether the same request could succeed later.
bool IsRetryable(const absl::Status& status);

// Users' text for a message: in double quotes, shortened if long, with control characters and
// invalid UTF-8 escaped.
std::string Quoted(std::string_view text);

}  // namespace varve

#include "coordinator/frontend/influx/influx_statement.h"

#include "absl/strings/str_replace.h"
#include "common/base/status.h"
#include "re2/re2.h"

namespace varve {

absl::StatusOr<std::string> ParseCreateDatabase(std::string_view statement) {
  static const RE2 kCreate(
      R"re((?is)\s*CREATE\s+DATABASE(?:\s+([a-z_]\w*)|\s*"((?:[^"\\]|\\["\\n])*)")[\s;]*(.*))re");
  std::string bare;
  std::string quoted;
  std::string rest;
  if (!RE2::FullMatch({statement.data(), statement.size()}, kCreate, &bare, &quoted, &rest)) {
    return absl::InvalidArgumentError(
        fmt::format("{} is not supported: the only InfluxQL that Varve takes is CREATE DATABASE",
                    Quoted(statement)));
  }
  if (!rest.empty()) {
    return absl::InvalidArgumentError(
        fmt::format("{} is not supported after CREATE DATABASE and its name; retention is set with "
                    "varve table alter",
                    Quoted(rest)));
  }
  return bare + absl::StrReplaceAll(quoted, {{R"(\\)", R"(\)"}, {R"(\")", "\""}, {R"(\n)", "\n"}});
}

}  // namespace varve

#include "coordinator/frontend/http/ignored_parts.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "common/base/log.h"
#include "common/base/text.h"

namespace varve {

namespace {

// A parameter's name is a user's text, so a header gets only its plainest characters.
std::string NameForHeader(std::string name) {
  constexpr size_t kLongest = 40;
  name.resize(std::min(name.size(), kLongest));
  std::ranges::replace_if(name, [](char c) { return !absl::ascii_isalnum(c) && c != '_'; }, '?');
  return name;
}

}  // namespace

IgnoredParts::IgnoredParts(Metrics& metrics)
    : parameters_(metrics.AddCounter("varve_http_ignored_parameters_total",
                                     "Query parameters that had no effect.")) {}

void IgnoredParts::Report(const HttpRequest& request, std::initializer_list<std::string_view> used,
                          HttpResponse& response, std::vector<std::string> others) {
  constexpr size_t kMostNamed = 10;
  for (const auto& parameter : ParseForm(request.query())) {
    const auto is_it = [&](std::string_view name) {
      return absl::EqualsIgnoreCase(ToAbsl(name), parameter.first);
    };
    // Every route takes a token as InfluxDB's user and password.
    if (parameter.second.empty() || is_it("u") || is_it("p") || std::ranges::any_of(used, is_it)) {
      continue;
    }
    parameters_.Add();
    if (others.size() < kMostNamed) others.push_back(NameForHeader(parameter.first));
  }
  if (others.empty()) return;
  const std::string names = absl::StrJoin(others, ", ");
  response.headers.emplace_back("varve-ignored", names);
  if (logged_.exchange(true)) return;
  Log(LogLevel::kWarning,
      "ignoring part of a request to {}, and only counting such from now on: {}", request.path(),
      names);
}

}  // namespace varve

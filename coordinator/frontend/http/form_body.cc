#include "coordinator/frontend/http/form_body.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/base/text.h"

namespace varve {
namespace {

// The value of a parameter in a header's text such as `form-data; name="q"`.
absl::string_view HeaderParameter(absl::string_view text, absl::string_view name) {
  for (absl::string_view part : absl::StrSplit(text, absl::ByAnyChar(";\r"))) {
    const std::pair<absl::string_view, absl::string_view> halves =
        absl::StrSplit(absl::StripAsciiWhitespace(part), absl::MaxSplits('=', 1));
    if (absl::EqualsIgnoreCase(halves.first, name))
      return absl::StripSuffix(absl::StripPrefix(halves.second, "\""), "\"");
  }
  return "";
}

}  // namespace

absl::StatusOr<FormFields> ParseFormBody(std::string_view content_type, std::string_view body) {
  if (!absl::StartsWithIgnoreCase(ToAbsl(content_type), "multipart/form-data"))
    return ParseForm(body);
  const std::string boundary(HeaderParameter(ToAbsl(content_type), "boundary"));
  // Each part follows a line with the boundary, and the last such line ends with "--".
  const std::string whole = "\r\n" + std::string(body);
  const std::vector<absl::string_view> parts = absl::StrSplit(whole, "\r\n--" + boundary);
  FormFields fields;
  for (size_t i = 1; !boundary.empty() && i < parts.size(); ++i) {
    if (absl::StartsWith(parts[i], "--")) return fields;
    const size_t end_of_head = parts[i].find("\r\n\r\n");
    if (end_of_head == absl::string_view::npos) break;
    fields.emplace_back(HeaderParameter(parts[i].substr(0, end_of_head), "name"),
                        parts[i].substr(end_of_head + 4));
  }
  return absl::InvalidArgumentError("the multipart form is malformed, or ends early");
}

std::optional<std::string_view> PreferredOf(std::string_view header,
                                            std::span<const std::string_view> offered) {
  std::optional<std::string_view> best;
  double most = 0;
  for (const absl::string_view item : absl::StrSplit(ToAbsl(header), ',')) {
    double weight = 1;
    if (!absl::SimpleAtod(HeaderParameter(item, "q"), &weight)) weight = 1;
    const std::string wanted =
        absl::AsciiStrToLower(absl::StripAsciiWhitespace(item.substr(0, item.find(';'))));
    const auto found = std::ranges::find_if(offered, [&](std::string_view each) {
      return wanted == "*/*" || wanted == each ||
             (wanted.ends_with("/*") && each.starts_with(wanted.substr(0, wanted.size() - 1)));
    });
    if (found == offered.end() || weight <= most) continue;
    best = *found;
    most = weight;
  }
  return best;
}

}  // namespace varve

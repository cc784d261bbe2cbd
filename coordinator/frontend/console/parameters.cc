#include "coordinator/frontend/console/parameters.h"

#include <algorithm>
#include <array>
#include <charconv>

#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {
namespace {

constexpr size_t kMaxFormBytes = size_t{256} << 10;

absl::StatusOr<std::string> ReadForm(HttpRequest& request) {
  std::string form;
  for (std::array<char, 4096> buffer;;) {
    VARVE_ASSIGN_OR_RETURN(const size_t size, request.Read(buffer));
    if (size == 0) break;
    form.append(buffer.data(), size);
    if (form.size() > kMaxFormBytes) {
      return absl::InvalidArgumentError(
          fmt::format("the form in the body is longer than {}", FormatBytes(kMaxFormBytes)));
    }
  }
  if (!form.starts_with('{')) return form;
  return absl::InvalidArgumentError("the body must be a form like table=pumps&from=-1h, not JSON");
}

}  // namespace

absl::StatusOr<Parameters> Parameters::Read(HttpRequest& request,
                                            std::initializer_list<std::string_view> known) {
  Parameters parameters;
  parameters.database_ = request.Parameter("db");
  parameters.fields_ = ParseForm(request.query());
  if (request.method() == "POST") {
    VARVE_ASSIGN_OR_RETURN(const std::string form, ReadForm(request));
    for (auto& field : ParseForm(form)) {
      if (field.first == "db") {
        return absl::InvalidArgumentError("parameter db must be in the URL, not in the body");
      }
      parameters.fields_.push_back(std::move(field));
    }
  }
  for (const auto& [name, value] : parameters.fields_) {
    // `p` is the token.
    if (name == "p") continue;
    if (std::ranges::find(known, name) != known.end()) {
      if (IsUtf8(value)) continue;
      return BadParameter(name, value, "is not UTF-8");
    }
    std::string names;
    for (const std::string_view each : known) (names += names.empty() ? "" : ", ") += each;
    return absl::InvalidArgumentError(fmt::format("there is no parameter {}; this route takes {}",
                                                  Quoted(name), names.empty() ? "none" : names));
  }
  VARVE_RETURN_IF_ERROR(parameters.One("db").status());
  return parameters;
}

std::vector<std::string> Parameters::All(std::string_view name) const {
  std::vector<std::string> values;
  for (const auto& [key, value] : fields_) {
    if (key == name) values.push_back(value);
  }
  return values;
}

absl::StatusOr<std::optional<std::string>> Parameters::One(std::string_view name) const {
  std::vector<std::string> values = All(name);
  if (values.empty()) return std::nullopt;
  if (values.size() == 1) return std::move(values[0]);
  return absl::InvalidArgumentError(fmt::format("parameter {} is given more than once", name));
}

absl::StatusOr<std::string> Parameters::Required(std::string_view name) const {
  VARVE_ASSIGN_OR_RETURN(std::optional<std::string> value, One(name));
  if (value) return *std::move(value);
  return absl::InvalidArgumentError(fmt::format("parameter {} is missing", name));
}

absl::StatusOr<bool> Parameters::Switch(std::string_view name) const {
  VARVE_ASSIGN_OR_RETURN(const auto value, One(name));
  if (!value || value == "false" || value == "0") return false;
  if (value->empty() || value == "true" || value == "1") return true;
  return BadParameter(name, *value, "is neither true nor false");
}

absl::StatusOr<uint64_t> Parameters::Count(std::string_view name) const {
  VARVE_ASSIGN_OR_RETURN(const auto value, One(name));
  uint64_t count = 0;
  if (!value) return count;
  const char* const end = value->data() + value->size();
  if (std::from_chars(value->data(), end, count).ptr == end && count > 0) return count;
  return BadParameter(name, *value, "is not a whole number above zero");
}

absl::Status BadParameter(std::string_view name, std::string_view value, std::string_view problem) {
  return absl::InvalidArgumentError(
      fmt::format("parameter {}: {} {}", name, Quoted(value), problem));
}

}  // namespace varve

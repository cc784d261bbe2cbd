#include "cli/base/flags.h"

#include <algorithm>
#include <charconv>

#include "absl/strings/cord.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "cli/base/output.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/spelling/condition_text.h"

namespace varve::cli {
namespace {

constexpr std::string_view kUsagePayload = "varve-usage-error";

Flag::Setter Assigner(std::string& value) {
  return [&value](std::string_view text) {
    value = text;
    return absl::OkStatus();
  };
}

absl::Status AppendItem(std::string_view text, std::vector<std::string>& values) {
  values.emplace_back(text);
  return absl::OkStatus();
}

absl::Status AppendItems(std::string_view text, std::vector<std::string>& values) {
  for (std::string& item : SplitList(text)) values.push_back(std::move(item));
  if (std::ranges::none_of(values, &std::string::empty)) return absl::OkStatus();
  return absl::InvalidArgumentError(fmt::format("{} has an empty item", Quoted(text)));
}

// The first value that is given drops the defaults.
Flag::Setter Appender(std::vector<std::string>& values, decltype(&AppendItem) append) {
  return [&values, append, given = false](std::string_view text) mutable {
    if (!std::exchange(given, true)) values.clear();
    return append(text, values);
  };
}

}  // namespace

absl::Status UsageError(std::string_view message) {
  absl::Status status = absl::InvalidArgumentError(ToAbsl(message));
  status.SetPayload(ToAbsl(kUsagePayload), absl::Cord());
  return status;
}

bool IsUsageError(const absl::Status& status) {
  return status.GetPayload(ToAbsl(kUsagePayload)).has_value();
}

Flag& Flags::Positional(std::string_view name, std::string& value, std::string_view help) {
  return Custom(name, Assigner(value), help, Flag::Kind::kPositional).Required();
}

Flag& Flags::Positionals(std::string_view name, std::vector<std::string>& values,
                         std::string_view help) {
  return Custom(name, Appender(values, AppendItem), help, Flag::Kind::kPositionals).Required();
}

Flag& Flags::String(std::string_view name, std::string& value, std::string_view help) {
  return Custom(name, Assigner(value), help).ShowDefault(value);
}

Flag& Flags::Repeated(std::string_view name, std::vector<std::string>& values,
                      std::string_view help) {
  return Custom(name, Appender(values, AppendItem), help, Flag::Kind::kRepeated)
      .ShowDefault(absl::StrJoin(values, " "));
}

Flag& Flags::List(std::string_view name, std::vector<std::string>& values, std::string_view help) {
  return Custom(name, Appender(values, AppendItems), help, Flag::Kind::kRepeated)
      .ValueName("A,B")
      .ShowDefault(absl::StrJoin(values, ","));
}

Flag& Flags::Integer(std::string_view name, uint64_t& value, std::string_view help, uint64_t min,
                     uint64_t max) {
  const auto set = [&value, min, max](std::string_view text) {
    const char* const end = text.data() + text.size();
    const auto parsed = std::from_chars(text.data(), end, value);
    if (parsed.ec == std::errc() && parsed.ptr == end && min <= value && value <= max) {
      return absl::OkStatus();
    }
    return absl::InvalidArgumentError(
        fmt::format("{} is not a whole number from {} to {}", Quoted(text), min, max));
  };
  return Custom(name, set, help).ValueName("N").ShowDefault(std::to_string(value));
}

Flag& Flags::Bytes(std::string_view name, uint64_t& value, std::string_view help) {
  const auto set = [&value](std::string_view text) {
    VARVE_ASSIGN_OR_RETURN(value, ParseBytes(text));
    return absl::OkStatus();
  };
  std::string shown = FormatBytes(value);
  std::erase(shown, ' ');
  return Custom(name, set, help).ValueName("SIZE").ShowDefault(shown);
}

Flag& Flags::Boolean(std::string_view name, bool& value, std::string_view help) {
  const auto set = [&value](std::string_view text) {
    if (absl::SimpleAtob(ToAbsl(text), &value)) return absl::OkStatus();
    return absl::InvalidArgumentError(fmt::format("{} is neither true nor false", Quoted(text)));
  };
  return Custom(name, set, help, Flag::Kind::kSwitch);
}

Flag& Flags::Choice(std::string_view name, std::string& value, std::vector<std::string> choices,
                    std::string_view help) {
  const std::string value_name = absl::StrJoin(choices, "|");
  auto set = [&value, choices = std::move(choices)](std::string_view text) {
    if (std::ranges::find(choices, text) == choices.end()) {
      return absl::InvalidArgumentError(
          fmt::format("{} is not one of {}", Quoted(text), absl::StrJoin(choices, ", ")));
    }
    value = text;
    return absl::OkStatus();
  };
  return Custom(name, std::move(set), help).ValueName(value_name).ShowDefault(value);
}

Flag& Flags::Custom(std::string_view name, Flag::Setter set, std::string_view help,
                    Flag::Kind kind) {
  return flags_.emplace_back(Flag{.kind = kind,
                                  .name = std::string(name),
                                  .help = std::string(help),
                                  .value_name = "TEXT",
                                  .set = std::move(set)});
}

void Flags::Unused(std::string_view name, IfUnused action, std::string_view why,
                   std::function<bool()> unused) {
  rules_.push_back({std::string(name), action, std::string(why), std::move(unused)});
}

absl::Status Flags::CheckUnused() const {
  // Refusals come first, so that no warning precedes a usage error.
  for (const IfUnused action : {IfUnused::kRefuse, IfUnused::kWarn}) {
    for (const Rule& rule : rules_) {
      if (rule.action != action || !Given(rule.name) || (rule.unused && !rule.unused())) continue;
      VARVE_RETURN_IF_ERROR(ReportUnused(rule.name, action, rule.why));
    }
  }
  return absl::OkStatus();
}

absl::Status Flags::ReportUnused(std::string_view name, IfUnused action,
                                 std::string_view why) const {
  if (!Given(name)) return absl::OkStatus();
  if (action == IfUnused::kRefuse) return UsageError(fmt::format("--{} {}", name, why));
  PrintWarnings({fmt::format("--{} {}", name, why)});
  return absl::OkStatus();
}

bool Flags::Given(std::string_view name) const {
  const auto flag = std::ranges::find(flags_, name, &Flag::name);
  VARVE_CHECK(flag != flags_.end());
  return flag->given;
}

}  // namespace varve::cli

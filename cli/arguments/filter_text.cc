#include "cli/arguments/filter_text.h"

#include "common/base/status.h"
#include "common/spelling/condition_text.h"

namespace varve::cli {

absl::StatusOr<client::Condition> ParseCondition(std::string_view text) {
  const absl::StatusOr<ConditionText> parts = SplitCondition(text);
  if (!parts.ok()) {
    return absl::InvalidArgumentError(
        fmt::format("{}; quote it for the shell", MessageOf(parts.status())));
  }
  return client::Condition{parts->field, static_cast<client::Comparison>(parts->sign),
                           parts->value};
}

void DeclareFilter(Flags& flags, std::vector<client::Condition>& filter) {
  const auto add = [&filter](std::string_view text) {
    VARVE_ASSIGN_OR_RETURN(filter.emplace_back(), ParseCondition(text));
    return absl::OkStatus();
  };
  flags
      .Custom("filter", add, "Only rows where this holds, like 'temp>90'; repeat to require more",
              Flag::Kind::kRepeated)
      .ValueName("CONDITION");
}

}  // namespace varve::cli

#include "cli/arguments/filter_text.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/spelling/condition_text.h"

namespace varve::cli {

void DeclareFilter(Flags& flags, client::QueryRequest& request) {
  flags
      .Repeated("filter", request.filter_expressions,
                "Only rows where this holds, like 'temp>90 OR rpm=0'; repeat to require more")
      .ValueName("CONDITION");
}

absl::Status SimplifyFilter(const client::Client& client, client::QueryRequest& request) {
  const std::vector<std::string> texts = std::exchange(request.filter_expressions, {});
  client::Table table;
  if (std::ranges::any_of(texts, [](const std::string& text) { return !PlainCondition(text); })) {
    VARVE_ASSIGN_OR_RETURN(table, client.GetTable(request.table));
  }
  for (const std::string& text : texts) {
    if (const std::optional<ConditionText> parts = PlainCondition(text, table.fields)) {
      request.filter.push_back(
          {parts->field, static_cast<client::Comparison>(parts->sign), parts->value});
    } else {
      request.filter_expressions.push_back(text);
    }
  }
  return absl::OkStatus();
}

}  // namespace varve::cli

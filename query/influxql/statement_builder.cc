#include "query/influxql/statement_builder.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/base/time_zone.h"
#include "common/spelling/time_text.h"
#include "fmt/format.h"

namespace varve {
namespace {

constexpr size_t kMaxNestedSubqueries = 16;
constexpr size_t kMaxStatements = 10'000;

}  // namespace

void StatementBuilder::Begin(std::string_view /*place*/) {
  if (open_.size() > kMaxNestedSubqueries)
    Refuse(fmt::format("subqueries are nested deeper than the limit of {}", kMaxNestedSubqueries));
  if (statements.size() == kMaxStatements)
    Refuse(fmt::format("there are more statements than the limit of {}", kMaxStatements));
  // A statement counts as a part too.
  Push({});
  Pop();
  open_.emplace_back();
}

void StatementBuilder::End(std::string_view text) {
  current().text = FromAbsl(absl::StripTrailingAsciiWhitespace(ToAbsl(text)));
  statements.push_back(std::move(current()));
  open_.pop_back();
}

void StatementBuilder::EndSubquery(std::string_view text) {
  if (current().into) Refuse("a subquery cannot have INTO");
  End(text);
  current().sources.emplace_back().subquery.push_back(std::move(statements.back()));
  statements.pop_back();
}

void StatementBuilder::SetRefusal(std::string_view reason) {
  current().kind = Statement::Kind::kRefused;
  current().name = reason;
}

void StatementBuilder::SetReplication(std::string_view text) {
  const uint64_t count = CountOf(text);
  if (count < 1 || count > INT32_MAX) Expected("a number of replicas, from 1 up,", text);
  if (current().replication) Refuse("the option is given twice");
  current().replication = count;
}

void StatementBuilder::SetFill(std::string_view text) {
  const Syntax& fill = current().fill = Pop();
  const bool is_word = fill.IsName() && (fill.text == "null" || fill.text == "none" ||
                                         fill.text == "previous" || fill.text == "linear");
  if (!is_word && fill.kind != Syntax::Kind::kNumber)
    Expected("null, none, previous, linear or a number", text);
}

void StatementBuilder::SetZone(std::string_view text) {
  const Syntax zone = Pop();
  if (zone.kind != Syntax::Kind::kText) Expected("a time zone in single quotes", text);
  if (!zone.text.empty() && !ParseZone(zone.text).ok())
    Refuse("unable to find time zone " + Quoted(zone.text));
  current().zone = zone.text;
}

void StatementBuilder::OrderByTime(std::string_view /*place*/) {
  orderings.push_back({{Syntax::Kind::kName, "time"}});
}

void StatementBuilder::AddNamePart(std::string_view text) {
  if (name_parts_.size() == 3) Refuse("a measurement's name has at most three parts");
  if (!name_parts_.empty() && name_parts_.back().kind == Syntax::Kind::kRegex)
    Refuse("only the last part of a measurement's name can be a regular expression");
  // An empty part stands for the default policy, and ":MEASUREMENT" for the source's name.
  Push(text.empty() || text.starts_with(':')
           ? Syntax()
           : LeafOf(text.starts_with('/') ? Syntax::Kind::kRegex : Syntax::Kind::kName, text));
  Syntax& part = name_parts_.emplace_back(Pop());
  if (part.kind != Syntax::Kind::kRegex && text.starts_with('$')) part.text = NameOf(text);
}

MeasurementName StatementBuilder::TakeMeasurement() {
  std::vector<Syntax> parts = std::exchange(name_parts_, {});
  parts.insert(parts.begin(), 3 - parts.size(), {});
  return {parts[0].text, parts[1].text, parts[2].text, parts[2].kind == Syntax::Kind::kRegex};
}

void StatementBuilder::AddSource(std::string_view text) {
  const MeasurementName& name = current().sources.emplace_back(TakeMeasurement()).measurement;
  if (name.name.empty() && !name.is_regex) Expected("a measurement's name", text);
}

void StatementBuilder::SetTarget(std::string_view text) {
  const MeasurementName& name = current().into.emplace(TakeMeasurement());
  if (name.is_regex ||
      (name.name.empty() && !absl::EndsWithIgnoreCase(ToAbsl(text), ":measurement")))
    Expected("a measurement's name or :MEASUREMENT", text);
}

uint64_t StatementBuilder::CountOf(std::string_view text) {
  const Syntax token = LeafOf(Syntax::Kind::kNumber, text);
  int64_t count = 0;
  if (token.kind != Syntax::Kind::kNumber || !absl::SimpleAtoi(token.text, &count) || count < 0)
    Expected("a whole number", text);
  return count;
}

int64_t StatementBuilder::DurationOf(std::string_view text) {
  if (absl::EqualsIgnoreCase(ToAbsl(text), "inf")) return 0;
  Push(LeafOf(Syntax::Kind::kDuration, text));
  const Syntax token = Pop();
  const absl::StatusOr<int64_t> duration = ParseDuration(token.text);
  if (token.kind != Syntax::Kind::kDuration || !duration.ok())
    Expected("a duration such as 30d, or INF", text);
  return *duration;
}

}  // namespace varve

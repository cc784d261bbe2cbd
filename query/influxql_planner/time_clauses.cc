#include "query/influxql_planner/time_clauses.h"

#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "fmt/format.h"

namespace varve::influxql {
namespace {

// It holds every time exactly, and cannot overflow on the way to one.
using Nanos = long double;

absl::StatusOr<Nanos> NanosIn(const Syntax& syntax, const Present& present) {
  using enum Syntax::Kind;
  if (syntax.kind == kNumber) return std::strtold(syntax.text.c_str(), nullptr);
  if (syntax.kind == kDuration || syntax.kind == kText) {
    const absl::StatusOr<int64_t> nanos =
        syntax.kind == kText ? ParseDateTime(syntax.text, present.zone, Repeated::kEarlier)
                             : ParseDuration(syntax.text);
    return nanos.ok() ? absl::StatusOr<Nanos>(*nanos) : About(syntax.text, nanos.status());
  }
  if (syntax.IsCallOf("now") && syntax.args.empty()) return present.now;
  const bool negates = syntax.IsCallOf("unary -");
  if (!negates && (syntax.kind != kCall || syntax.text.find_first_of("+-*/") != 0)) {
    return absl::InvalidArgumentError(fmt::format(
        "invalid operation: {} is no time; write one as '2024-05-01T12:00:00Z' in single quotes, "
        "as now() - 1h, or since 1970 as 1714564800s",
        Quoted(Spell(syntax))));
  }
  VARVE_ASSIGN_OR_RETURN(const Nanos left, NanosIn(syntax.args.front(), present));
  if (negates) return -left;
  VARVE_ASSIGN_OR_RETURN(const Nanos right, NanosIn(syntax.args.back(), present));
  if (syntax.text == "*") return left * right;
  if (syntax.text == "/") return right == 0 ? 0 : left / right;
  return syntax.text == "+" ? left + right : left - right;
}

absl::StatusOr<int64_t> TimeIn(const Syntax& syntax, const Present& present) {
  VARVE_ASSIGN_OR_RETURN(const Nanos nanos, NanosIn(syntax, present));
  if (nanos >= kMinTime && nanos <= kMaxTime) return static_cast<int64_t>(nanos);
  return absl::InvalidArgumentError(
      fmt::format("the time {} is not in the years 1677 to 2262", Quoted(Spell(syntax))));
}

// Rewrites each comparison of the time as "time OP nanoseconds".
absl::Status SpellOutTimes(Syntax& syntax, const Present& present) {
  if (AcceptedBy(syntax.text) == 0 || std::ranges::none_of(syntax.args, IsTime)) {
    for (Syntax& arg : syntax.args) VARVE_RETURN_IF_ERROR(SpellOutTimes(arg, present));
    return absl::OkStatus();
  }
  if (syntax.text == "!=")
    return absl::InvalidArgumentError("invalid time comparison operator: !=");
  if (!IsTime(syntax.args[0])) {
    std::swap(syntax.args[0], syntax.args[1]);
    if (syntax.text != "=") syntax.text[0] = syntax.text[0] == '<' ? '>' : '<';
  }
  VARVE_ASSIGN_OR_RETURN(const int64_t time, TimeIn(syntax.args[1], present));
  syntax.args = {{Syntax::Kind::kName, "time"}, {Syntax::Kind::kNumber, std::to_string(time)}};
  return absl::OkStatus();
}

SplitCondition Split(const Syntax& syntax) {
  if (int64_t time = 0; AcceptedBy(syntax.text) != 0 && !syntax.args.empty() &&
                        IsTime(syntax.args[0]) && absl::SimpleAtoi(syntax.args[1].text, &time)) {
    if (syntax.text == ">") return {time == kMaxTime ? TimeRange::None() : TimeRange{time + 1}};
    if (syntax.text == "<") return {{.max = time - 1}};
    return {{syntax.text == "<=" ? kMinTime : time, syntax.text == ">=" ? kMaxTime : time}};
  }
  const bool is_choice = syntax.IsCallOf("or");
  if (!is_choice && !syntax.IsCallOf("and")) return {{}, syntax};

  TimeRange all;
  TimeRange any = TimeRange::None();
  std::vector<Syntax> rests;
  size_t timed = 0;
  for (const Syntax& arg : syntax.args) {
    SplitCondition part = Split(arg);
    timed += part.range == TimeRange() ? 0 : 1;
    all = Overlap(all, part.range);
    any.Extend(part.range);
    if (part.rest) rests.push_back(*std::move(part.rest));
  }
  // Dashboards write "host = 'a' OR host = 'b' AND time > x", and InfluxDB applies that time to
  // both hosts. Any other OR of times means what it says.
  if (is_choice && (timed > 1 || rests.size() < syntax.args.size())) return {any, syntax};
  if (rests.size() > 1) return {all, Syntax::Call(syntax.text, std::move(rests))};
  return {all, rests.empty() ? std::nullopt : std::optional(std::move(rests.front()))};
}

bool HasDuration(const Syntax& syntax) {
  return syntax.kind == Syntax::Kind::kDuration || std::ranges::any_of(syntax.args, HasDuration);
}

}  // namespace

bool IsTime(const Syntax& syntax) {
  return syntax.kind == Syntax::Kind::kName && absl::EqualsIgnoreCase(syntax.text, "time");
}

absl::StatusOr<SplitCondition> SplitOffTimes(const std::optional<Syntax>& where,
                                             const Present& present) {
  if (!where) return SplitCondition();
  Syntax condition = *where;
  VARVE_RETURN_IF_ERROR(SpellOutTimes(condition, present));
  return Split(condition);
}

absl::StatusOr<BucketSpec> BucketsOf(const Syntax& call, const Present& present) {
  if (call.args.empty() || call.args.size() > 2)
    return absl::InvalidArgumentError("time dimension expected 1 or 2 arguments");
  const std::optional<int64_t> width = DurationIn(call.args.front());
  if (!width || *width < 0)
    return absl::InvalidArgumentError("time dimension must have duration argument");
  BucketSpec buckets{.every = *width, .offset = 0};
  if (const std::string& text = call.args.front().text;
      text.find("mo") != std::string::npos || text.find('y') != std::string::npos) {
    const absl::StatusOr<BucketWidth> calendar = ParseBucketWidth(text);
    if (!calendar.ok()) return About(text, calendar.status());
    buckets = {.months = calendar->months, .offset = 0};
  }
  if (call.args.size() == 1 || buckets.whole()) return buckets;

  const Syntax& offset = call.args.back();
  if (!HasDuration(offset) &&
      (buckets.months > 0 || (offset.kind != Syntax::Kind::kText && !offset.IsCallOf("now")))) {
    return absl::InvalidArgumentError("time dimension offset must be duration or now()");
  }
  VARVE_ASSIGN_OR_RETURN(const int64_t nanos, TimeIn(offset, present));
  buckets.offset = nanos % *width;
  return buckets;
}

std::optional<int64_t> DurationIn(const Syntax& syntax) {
  const absl::StatusOr<int64_t> nanos = TimeIn(syntax, {});
  return nanos.ok() && HasDuration(syntax) ? std::optional(*nanos) : std::nullopt;
}

}  // namespace varve::influxql

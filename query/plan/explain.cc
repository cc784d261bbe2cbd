#include "query/plan/explain.h"

#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "fmt/format.h"

namespace varve {
namespace {

std::string TimeText(int64_t time) {
  std::string text;
  AppendTime(time, text);
  return text;
}

std::string BucketsText(const BucketSpec& buckets) {
  if (buckets.whole()) return "";
  const int64_t offset = buckets.offset.value_or(0);
  return fmt::format(
      " every {}{}{}",
      buckets.months > 0 ? fmt::format("{}mo", buckets.months) : DurationText(buckets.every),
      offset == 0 ? "" : " from " + DurationText(offset),
      buckets.zone.empty() ? "" : " in " + buckets.zone);
}

// Describes the operators of one plan in order. It calls each column by how it was made, so that a
// step which only computes or moves columns needs no line. Not thread-safe.
class Explainer {
 public:
  std::vector<std::string> Run(const QueryPlan& plan) {
    if (plan.from == QueryPlan::From::kFragment) {
      lines_ = {"on the nodes:"};
      Describe(plan.fragment.scan);
      for (const Operator& each : plan.fragment.operators) DescribeOperator(each);
      const Scan& scan = plan.fragment.scan;
      if (plan.fragment.FromStatistics() != nullptr && !scan.filter && !scan.backwards)
        Say("(blocks within one bucket are answered from their stored statistics)");
    } else {
      DescribeInputs(plan);
    }
    lines_.emplace_back("on the coordinator:");
    if (plan.fragment.Partial() != nullptr) Say("merge the nodes' aggregates");
    for (const Operator& each : plan.rest) DescribeOperator(each);
    std::vector<std::string> columns;
    for (const auto& [number, text] : columns_) columns.push_back(text);
    Say("give " + absl::StrJoin(columns, ", "));
    return std::move(lines_);
  }

 private:
  // Nested subqueries could make a description of any length.
  static std::string Shortened(std::string text) {
    constexpr size_t kLongest = 400;
    size_t end = std::min(text.size(), kLongest);
    while (end < text.size() && (text[end] & 0xc0) == 0x80) ++end;
    return end == text.size() ? text : text.substr(0, end) + "...";
  }

  void Say(const std::string& line) { lines_.push_back("  " + Shortened(line)); }

  std::string ColumnText(uint32_t number) const {
    const auto found = columns_.find(number);
    return found == columns_.end() ? "null" : found->second;
  }

  static std::string ConstantText(FieldType type, Word word, const std::string& text) {
    std::string value;
    if (type != FieldType::kText) AppendValue(type, word, value);
    return type == FieldType::kText ? "'" + text + "'" : value;
  }

  std::string TextOf(const Expr& expr) const {
    using enum Expr::Kind;
    if (expr.kind == kConstant) return ConstantText(expr.type, expr.word, expr.text);
    if (expr.kind == kColumn) return ColumnText(expr.index);
    if (expr.kind == kTime) return "time";
    if (expr.kind == kKeyPart) return expr.index < keys_.size() ? keys_[expr.index] : "key";
    if (expr.kind == kTag) return expr.text + "::tag";
    if (expr.kind == kTest) {
      constexpr std::array kSigns = {"never", "<", "=", "<=", ">", "!=", ">=", "any"};
      return fmt::format("{} {} {}", ColumnText(expr.index), kSigns[expr.test.accepted & 7],
                         ConstantText(expr.test.field.type, expr.test.word, expr.test.text));
    }
    const std::vector<std::string> args = TextsOf(expr.args);
    const std::string_view name = expr.function->name;
    // These only give InfluxQL's answers for empty buckets and for NaN.
    if (name == "unless NaN" || name == "nullif") return args.front();
    if (args.size() > 1 && (absl::ascii_ispunct(name[0]) || expr.function->arity == 0)) {
      const std::string sign(name.substr(0, name.find(' ')));
      return Shortened("(" + absl::StrJoin(args, " " + sign + " ") + ")");
    }
    return Shortened(fmt::format("{}({})", name, absl::StrJoin(args, ", ")));
  }

  std::vector<std::string> TextsOf(std::span<const Expr> exprs) const {
    std::vector<std::string> texts;
    for (const Expr& expr : exprs) texts.push_back(TextOf(expr));
    return texts;
  }

  std::string GroupBy(std::span<const Expr> keys) {
    keys_ = TextsOf(keys);
    return keys_.empty() ? "" : " by " + absl::StrJoin(keys_, ", ");
  }

  void DescribeInputs(const QueryPlan& plan) {
    const bool joins = plan.from == QueryPlan::From::kJoinedInputs;
    lines_ = {plan.inputs.empty() ? "no rows" : joins ? "join by time:" : "all the rows of:"};
    uint32_t first = 0;
    for (size_t i = 0; i < plan.inputs.size(); first += joins ? plan.widths[i] : 0, ++i) {
      Explainer input;
      for (const std::string& line : input.Run(plan.inputs[i])) lines_.push_back("    " + line);
      for (const auto& [number, text] : input.columns_) columns_[first + number] = text;
      keys_ = input.keys_;
    }
  }

  void Describe(const Scan& scan) {
    for (const auto* fields : {&scan.fields, &scan.filter_fields}) {
      for (const Field& field : *fields) columns_.emplace(columns_.size(), field.name);
    }
    Say(fmt::format("scan {}table {} of database {}{}{}{}",
                    scan.kind == ScanKind::kLast    ? "the last points of "
                    : scan.kind == ScanKind::kFirst ? "the first points of "
                                                    : "",
                    Quoted(scan.table), Quoted(scan.database),
                    scan.range.min == kMinTime ? "" : " from " + TimeText(scan.range.min),
                    scan.range.max == kMaxTime ? "" : " through " + TimeText(scan.range.max),
                    scan.backwards ? ", backwards" : ""));
    if (!scan.devices.ids.empty())
      Say("find devices by ID: " + absl::StrJoin(scan.devices.ids, ", "));
    for (const auto* tags : {&scan.devices.tags, &scan.any_of_tags}) {
      std::vector<std::string> each;
      for (const Tag& tag : *tags) each.push_back(tag.key + "=" + tag.value);
      if (!each.empty())
        Say("find devices by tag: " +
            absl::StrJoin(each, tags == &scan.any_of_tags ? " or " : " and "));
    }
    if (scan.where) Say("keep devices where " + TextOf(*scan.where));
    if (scan.filter) Say("keep rows where " + TextOf(*scan.filter));
    std::erase_if(columns_, [&](const auto& each) { return each.first >= scan.fields.size(); });
  }

  void DescribeOperator(const Operator& each) {
    std::visit([this](const auto& known) { this->Describe(known); }, each);
  }

  void Describe(const op::Compute& compute) { columns_[compute.output] = TextOf(compute.expr); }
  void Describe(const op::Step& step) {
    const std::string input = ColumnText(step.input);
    const bool has_name = step.function->name.find(' ') == std::string_view::npos;
    columns_[step.output] = has_name ? fmt::format("{}({})", step.function->name, input) : input;
  }
  void Describe(const op::Keep& keep) {
    std::map<uint32_t, std::string> kept;
    for (const uint32_t column : keep.columns) kept.emplace(kept.size(), ColumnText(column));
    columns_ = std::move(kept);
  }
  void Describe(const op::Filter& filter) { Say("keep rows where " + TextOf(filter.condition)); }
  void Describe(const op::Aggregate& aggregate) {
    std::vector<std::string> calls;
    for (const AggregateCall& call : aggregate.calls)
      calls.push_back(fmt::format("{}({})", call.function->name, ColumnText(call.input)));
    columns_.clear();
    for (const std::string& call : calls) columns_.emplace(columns_.size(), call);
    Say(fmt::format(
        "aggregate {}{}{}{}", absl::StrJoin(calls, ", "), BucketsText(aggregate.buckets),
        aggregate.by_key ? "" : GroupBy(aggregate.keys),
        aggregate.limit == 0 ? "" : fmt::format(", first {} buckets", aggregate.limit)));
  }
  void Describe(const op::Fill& fill) {
    constexpr std::array kWith = {"null", "a number", "the previous value", "a line"};
    Say(fmt::format("fill empty buckets with {}", kWith[static_cast<size_t>(fill.with)]));
  }
  void Describe(const op::Sort& sort) {
    std::vector<std::string> keys;
    keys.reserve(sort.keys.size());
    for (const op::Sort::Key& key : sort.keys)
      keys.push_back(ColumnText(key.column) + (key.descending ? " descending" : ""));
    Say("sort by " + absl::StrJoin(keys, ", "));
  }
  void Describe(const op::Limit& limit) {
    constexpr std::array kOf = {"rows", "rows of each device or series", "series"};
    Say(fmt::format("keep {} {}{}", limit.count == 0 ? "all" : std::to_string(limit.count),
                    kOf[static_cast<size_t>(limit.of)],
                    limit.offset == 0 ? "" : fmt::format(" after the first {}", limit.offset)));
  }
  void Describe(const op::Regroup& regroup) {
    Say(fmt::format("merge rows into series{}, {} first", GroupBy(regroup.keys),
                    regroup.descending ? "newest" : "oldest"));
  }
  void Describe(const op::Pick& pick) {
    constexpr std::array kRules = {"greatest", "least", "first", "last", "percentile"};
    Say(fmt::format("pick the rows with the {} {} of {}{}", kRules[static_cast<size_t>(pick.rule)],
                    pick.parameter, ColumnText(pick.column), BucketsText(pick.buckets)));
  }
  // The others tell a reader nothing of the cost.
  void Describe(const auto& /*other*/) {}

  std::vector<std::string> lines_;
  std::map<uint32_t, std::string> columns_;
  std::vector<std::string> keys_ = {"device"};
};

}  // namespace

std::vector<std::string> Explain(const QueryPlan& plan) { return Explainer().Run(plan); }

}  // namespace varve

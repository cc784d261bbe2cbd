#include "query/influxql_planner/select_columns.h"

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "common/base/status.h"
#include "fmt/format.h"
#include "query/influxql_planner/calls.h"

namespace varve::influxql {
namespace {

// Wildcards over many measurements could otherwise give any number.
constexpr size_t kMaxColumns = 20'000;

bool IsWildcard(const Syntax& syntax) {
  return syntax.kind == Syntax::Kind::kStar || syntax.kind == Syntax::Kind::kRegex;
}

bool IsOperator(const Syntax& syntax) {
  return IsScalarCall(syntax) && (absl::ascii_ispunct(syntax.text[0]) || syntax.text == "unary -");
}

bool IsTimeColumn(const Selection& column) {
  return column.value.kind == Syntax::Kind::kName && column.value.text == "time";
}

// What the columns of one SELECT have between them.
struct Census {
  std::vector<Call> calls;
  bool has_names = false;
  bool only_selectors = true;

  absl::Status Take(const Syntax& syntax, const ResolvedSelect& select) {
    has_names |= IsReference(syntax) || IsWildcard(syntax);
    if (IsCall(syntax)) {
      VARVE_ASSIGN_OR_RETURN(const Call call, Call::Of(syntax));
      calls.push_back(call);
      only_selectors &= call.Selects() && !IsWildcard(*call.argument);
      return CheckTransformation(call, select);
    }
    for (size_t i = 0; IsScalarCall(syntax) && i < syntax.args.size(); ++i)
      VARVE_RETURN_IF_ERROR(Take(syntax.args[i], select));
    return absl::OkStatus();
  }

  static absl::Status CheckTransformation(const Call& call, const ResolvedSelect& select) {
    if (call.kind != Call::Kind::kTransformation) return absl::OkStatus();
    if (!HasCall(*call.argument)) {
      if (select.buckets.whole()) return absl::OkStatus();
      return absl::InvalidArgumentError("aggregate function required inside the call to " +
                                        call.syntax->text);
    }
    Census inner;
    VARVE_RETURN_IF_ERROR(inner.Take(*call.argument, select));
    return inner.has_names ? Mixing() : absl::OkStatus();
  }

  static absl::Status Mixing() {
    return absl::InvalidArgumentError(
        "mixing aggregate and non-aggregate queries is not supported");
  }
};

void AddNamesIn(const Syntax& syntax, std::vector<std::string>& names) {
  if (IsOperator(syntax)) {
    for (const Syntax& arg : syntax.args) AddNamesIn(arg, names);
  } else if (IsReference(syntax) || syntax.kind == Syntax::Kind::kCall) {
    names.push_back(IsReference(syntax) ? NameIn(syntax).text : syntax.text);
  }
}

// The name of a column that has no AS, unless another has it too.
std::string NameOf(const Syntax& syntax) {
  std::vector<std::string> names;
  AddNamesIn(syntax, names);
  return absl::StrJoin(names, "_");
}

// Spells out the wildcards of the columns. Not thread-safe.
class WildcardExpansion {
 public:
  WildcardExpansion(const std::set<std::string>& tags, const ResolvedSelect& select)
      : tags_(tags), select_(select) {}

  absl::Status Add(const Selection& column) {
    Selection copy = column;
    // The wildcard may be inside any number of functions, as their first argument.
    Syntax* innermost = nullptr;
    Syntax* subject = &copy.value;
    for (; !subject->args.empty() && !IsOperator(*subject); subject = subject->args.data())
      innermost = subject;
    if (!IsWildcard(*subject)) return Append(std::move(copy));

    const Syntax wildcard = *subject;
    const bool is_star = wildcard.kind == Syntax::Kind::kStar;
    if (innermost != nullptr && is_star && wildcard.text == "tag") {
      return absl::InvalidArgumentError(
          fmt::format("unable to use tag wildcard in {}()", innermost->text));
    }
    VARVE_ASSIGN_OR_RETURN(const NamePattern matches, CompilePattern(is_star ? "" : wildcard.text));
    std::optional<Call> call;
    if (innermost != nullptr && IsCall(*innermost)) {
      VARVE_ASSIGN_OR_RETURN(call, Call::Of(*innermost));
    }
    for (const auto& [name, is_tag] : Names()) {
      if (!matches(name) || (is_star && wildcard.text == (is_tag ? "field" : "tag"))) continue;
      *subject = {is_tag ? Syntax::Kind::kTagName : Syntax::Kind::kFieldName, name};
      copy.aliased = innermost != nullptr;
      if (innermost != nullptr) {
        const FieldType type = select_.TypeOf(*subject).expr.type;
        if (is_tag || !(call ? call->SuitsWildcard(type) : IsNumber(type))) continue;
        copy.name = (column.aliased ? column.name : NameOf(column.value)) + "_" + name;
      }
      VARVE_RETURN_IF_ERROR(Append(copy));
    }
    return absl::OkStatus();
  }

  std::vector<Selection> columns;

 private:
  absl::Status Append(Selection column) {
    columns.push_back(std::move(column));
    if (columns.size() <= kMaxColumns) return absl::OkStatus();
    return absl::InvalidArgumentError(
        fmt::format("the SELECT has more columns than the limit of {}", kMaxColumns));
  }

  // The sources' fields and the tags, in order. The second member says whether it is a tag.
  const std::set<std::pair<std::string, bool>>& Names() {
    if (!names_.empty()) return names_;
    for (const Table& table : select_.tables) {
      for (const Field& field : table.schema->fields()) names_.emplace(field.name, false);
    }
    for (const ResolvedSelect& subquery : select_.subqueries) {
      for (const ResolvedSelect::Column& column : subquery.columns) {
        if (!column.is_tag) names_.emplace(column.name, column.typed.loose);
      }
    }
    for (const std::string& tag : tags_) names_.emplace(tag, true);
    return names_;
  }

  const std::set<std::string>& tags_;
  const ResolvedSelect& select_;
  std::set<std::pair<std::string, bool>> names_;
};

// A column whose name is taken gets "_1", "_2" and so on after it. Those with AS keep theirs.
void NameColumns(std::span<Selection> columns) {
  absl::flat_hash_map<std::string, size_t> uses;
  for (const Selection& column : columns) {
    if (column.aliased) uses[column.name] = 1;
  }
  for (Selection& column : columns) {
    if (column.aliased) continue;
    const std::string plain = column.name = NameOf(column.value);
    while (uses.contains(column.name)) column.name = fmt::format("{}_{}", plain, uses[plain]++);
    uses[column.name] = 1;
  }
}

}  // namespace

absl::Status CheckColumns(const ResolvedSelect& select) {
  const auto refuse = [](const std::string& reason) { return absl::InvalidArgumentError(reason); };
  const Statement& statement = *select.statement;
  if (std::ranges::all_of(statement.columns, IsTimeColumn))
    return refuse("at least 1 non-time field must be queried");
  Census all;
  for (const Selection& column : statement.columns) {
    if (IsTimeColumn(column)) continue;
    Census own;
    VARVE_RETURN_IF_ERROR(own.Take(column.value, select));
    if (!own.has_names && own.calls.empty())
      return refuse("field must contain at least one variable");
    VARVE_RETURN_IF_ERROR(all.Take(column.value, select));
  }
  if (all.calls.empty()) {
    if (statement.fill.text == "none" || statement.fill.text == "linear")
      return refuse(fmt::format("fill({}) must be used with a function", statement.fill.text));
    if (!select.buckets.whole()) return refuse("GROUP BY requires at least one aggregate function");
  }
  for (const Call& call : all.calls) {
    const std::string& name = call.syntax->text;
    if (call.kind == Call::Kind::kDistinct && (all.calls.size() > 1 || all.has_names)) {
      return refuse(
          "aggregate function distinct() cannot be combined with other functions or fields");
    }
    if (name != "top" && name != "bottom") continue;
    if (all.calls.size() > 1)
      return refuse(
          fmt::format("selector function {}() cannot be combined with other functions", name));
    if (statement.limit > 0 && call.parameter > static_cast<double>(statement.limit)) {
      return refuse(fmt::format(
          "limit ({}) in {} function can not be larger than the LIMIT ({}) in the select statement",
          call.parameter, name, statement.limit));
    }
  }
  if (all.has_names && !all.only_selectors) return Census::Mixing();
  if (all.has_names && all.calls.size() > 1)
    return refuse("mixing multiple selector functions with tags or fields is not supported");
  return absl::OkStatus();
}

bool SelectsAnyTag(const Statement& statement) {
  return std::ranges::any_of(statement.columns, [](const Selection& column) {
    return column.value.kind == Syntax::Kind::kRegex ||
           (column.value.kind == Syntax::Kind::kStar && column.value.text != "field");
  });
}

absl::Status ListColumns(const std::set<std::string>& tags, ResolvedSelect& select) {
  WildcardExpansion expansion(tags, select);
  std::set<size_t> tags_of_top;
  for (const Selection& column : select.statement->columns) {
    if (IsTimeColumn(column)) {
      if (column.aliased) select.time_name = column.name;
      continue;
    }
    VARVE_RETURN_IF_ERROR(expansion.Add(column));
    if (!IsCall(column.value)) continue;
    VARVE_ASSIGN_OR_RETURN(const Call call, Call::Of(column.value));
    for (const Syntax& tag : call.Tags()) {
      tags_of_top.insert(expansion.columns.size());
      VARVE_RETURN_IF_ERROR(expansion.Add({tag}));
    }
  }
  NameColumns(expansion.columns);

  ValueScope types{.bind_reference = [&](const Syntax& name) { return select.TypeOf(name); }};
  types.bind_call = [&](const Syntax& syntax) -> absl::StatusOr<Value> {
    VARVE_ASSIGN_OR_RETURN(const Call call, Call::Of(syntax));
    VARVE_ASSIGN_OR_RETURN(const Value input, BindValue(*call.argument, types));
    return call.ResultFor(input);
  };
  for (Selection& column : expansion.columns) {
    VARVE_ASSIGN_OR_RETURN(Value typed, BindValue(column.value, types));
    select.columns.push_back({std::move(column.value), std::move(column.name), std::move(typed),
                              tags_of_top.contains(select.columns.size())});
  }
  return absl::OkStatus();
}

}  // namespace varve::influxql

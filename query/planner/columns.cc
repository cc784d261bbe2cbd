#include "query/planner/columns.h"

#include <algorithm>

#include "absl/container/flat_hash_set.h"
#include "common/base/status.h"
#include "query/planner/function_names.h"

namespace varve {
namespace {

Syntax FieldNamed(const std::string& name) { return {Syntax::Kind::kFieldName, name}; }

absl::StatusOr<std::vector<Selection>> ApplyToFields(const Select& select, RowSource& source) {
  std::vector<std::string> functions;
  for (const std::string& function : select.functions) {
    if (AggregateNamed(function).function == nullptr) {
      if (FindStepFunction(function) == nullptr && FindScalarFunction(function) == nullptr)
        return UnknownFunction(function);
      return absl::InvalidArgumentError(
          fmt::format("{0} is not an aggregate; select {0}(x) instead", function));
    }
    if (std::ranges::count(functions, function) == 0) functions.push_back(function);
  }
  std::vector<Field> fields = select.fields.empty() ? source.AllFields() : std::vector<Field>();
  absl::flat_hash_set<std::string> seen;
  for (const std::string& name : select.fields) {
    const std::optional<FieldType> type = source.TypeOf(name);
    if (!type) return source.UnknownField(name);
    if (seen.insert(name).second) fields.push_back({name, *type});
  }

  std::vector<Selection> columns;
  absl::Status refusal;
  for (const Field& field : fields) {
    if (functions.empty()) columns.push_back({FieldNamed(field.name), field.name});
    for (const std::string& function : functions) {
      Syntax call = Syntax::Call(function, {FieldNamed(field.name)});
      if (Suits(function, field.type)) {
        columns.push_back({std::move(call), fmt::format("{}({})", function, field.name)});
      } else {
        refusal.Update(Unsuited(call, field.type));
      }
    }
  }
  // Of fields that the client did not name, those that a function does not suit are passed over.
  if (!select.fields.empty() || columns.empty()) VARVE_RETURN_IF_ERROR(refusal);
  return columns;
}

// `column` is "*", or a call whose first argument is.
absl::Status ExpandStar(const Selection& column, RowSource& source,
                        std::vector<Selection>& columns) {
  const bool is_call = column.value.kind == Syntax::Kind::kCall;
  const size_t before = columns.size();
  for (const Field& field : source.AllFields()) {
    if (is_call && !Suits(column.value.text, field.type)) continue;
    Selection& added = columns.emplace_back(column);
    (is_call ? added.value.args.front() : added.value) = FieldNamed(field.name);
    added.name = column.aliased ? column.name + "_" + field.name
                                : added.name.replace(added.name.find('*'), 1, field.name);
  }
  if (!is_call || columns.size() > before) return absl::OkStatus();
  return absl::InvalidArgumentError(fmt::format("no field suits {}", column.value.text));
}

}  // namespace

absl::StatusOr<std::vector<Selection>> ListColumns(const Select& select, RowSource& source) {
  if (select.columns.empty()) return ApplyToFields(select, source);
  std::vector<Selection> columns;
  for (const Selection& column : select.columns) {
    const Syntax& subject = column.value.args.empty() ? column.value : column.value.args.front();
    if (subject.kind == Syntax::Kind::kStar) {
      VARVE_RETURN_IF_ERROR(ExpandStar(column, source, columns));
    } else {
      columns.push_back(column);
    }
  }
  absl::flat_hash_set<std::string_view> names;
  for (const Selection& column : columns) {
    if (column.name.empty()) return absl::InvalidArgumentError("a column's name is empty");
    if (!names.insert(column.name).second)
      return absl::InvalidArgumentError(fmt::format(
          "two columns are named {}; give one another name with AS", Quoted(column.name)));
  }
  return columns;
}

}  // namespace varve

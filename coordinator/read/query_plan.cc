#include "coordinator/read/query_plan.h"

#include <algorithm>
#include <array>
#include <set>

#include "common/base/status.h"
#include "coordinator/routing/requests.h"
#include "coordinator/write/tables.h"
#include "protos/api/convert.h"

namespace varve {
namespace {

constexpr std::array<std::string_view, v1::Function_ARRAYSIZE> kFunctionNames = {
    "", "count", "sum", "min", "max", "avg", "first", "last"};

// Nothing if the function does not apply to that type.
std::optional<FieldType> ResultType(v1::Function function, FieldType type) {
  if (function == v1::FUNCTION_COUNT) return FieldType::kInt64;
  if (function == v1::FUNCTION_FIRST || function == v1::FUNCTION_LAST) return type;
  if (type == FieldType::kText) return std::nullopt;
  if (function == v1::FUNCTION_MIN || function == v1::FUNCTION_MAX) return type;
  return function == v1::FUNCTION_SUM && !IsFloating(type) ? FieldType::kInt64 : FieldType::kDouble;
}

absl::Status UnknownField(std::string_view name, std::string_view table,
                          const TableSchema& schema) {
  constexpr size_t kMaxListed = 12;
  std::string known;
  for (size_t i = 0; i < std::min(schema.fields().size(), kMaxListed); ++i) {
    known += (i == 0 ? "" : ", ") + Quoted(schema.fields()[i].name);
  }
  return absl::NotFoundError(fmt::format("table {} has no field {}; it has {}{}", Quoted(table),
                                         Quoted(name), known,
                                         schema.fields().size() > kMaxListed ? " and more" : ""));
}

absl::StatusOr<std::vector<Field>> ResolveFields(const v1::QueryRequest& request,
                                                 const TableSchema& schema) {
  if (request.fields().empty()) return schema.CopyFields();
  std::vector<Field> fields;
  std::set<std::string_view> seen;
  for (const std::string& name : request.fields()) {
    const std::optional<FieldType> type = schema.TypeOf(name);
    if (!type) return UnknownField(name, request.table(), schema);
    if (seen.insert(name).second) fields.push_back({name, *type});
  }
  return fields;
}

absl::Status PlanFilter(const v1::QueryRequest& request, const TableSchema& schema,
                        QuerySpec& spec) {
  constexpr std::array<uint8_t, v1::Condition::Comparison_ARRAYSIZE> kAccepted = {
      0,
      Condition::kEqual,
      Condition::kLess | Condition::kGreater | Condition::kUnordered,
      Condition::kLess,
      Condition::kLess | Condition::kEqual,
      Condition::kGreater,
      Condition::kGreater | Condition::kEqual};
  if (std::cmp_greater(request.filter_size(), kMaxConditions)) {
    return absl::InvalidArgumentError(fmt::format("the filter has {} conditions; the most is {}",
                                                  request.filter_size(), kMaxConditions));
  }
  for (const v1::Condition& condition : request.filter()) {
    const std::optional<FieldType> type = schema.TypeOf(condition.field());
    if (!type) return UnknownField(condition.field(), request.table(), schema);
    const auto code = static_cast<size_t>(condition.comparison());
    if (code == 0 || code >= kAccepted.size()) {
      return absl::InvalidArgumentError(
          fmt::format("the condition on field {} names no comparison", Quoted(condition.field())));
    }
    VARVE_ASSIGN_OR_RETURN(
        spec.filter.emplace_back(),
        Condition::Of({condition.field(), *type}, kAccepted[code], condition.value()));
  }
  return absl::OkStatus();
}

absl::Status PlanGrouping(const v1::Aggregation& aggregation, const Limits& limits,
                          QuerySpec& spec) {
  spec.buckets = {aggregation.every(), aggregation.every_months(), aggregation.time_zone()};
  VARVE_RETURN_IF_ERROR(Buckets::Create(spec.buckets).status());
  // One bucket has no order, and going forwards it can be taken from statistics.
  if (spec.buckets.whole()) spec.descending = false;
  spec.max_groups = limits.groups;
  if (aggregation.by_device()) spec.grouping = Grouping::kDevice;
  if (!aggregation.has_by_tag()) return absl::OkStatus();
  spec.grouping = Grouping::kTag;
  spec.group_tag = aggregation.by_tag();
  return CheckName("tag key", spec.group_tag, limits);
}

absl::Status PlanAggregates(const v1::QueryRequest& request, std::span<const Field> fields,
                            QueryPlan& plan) {
  std::vector<v1::Function> functions;
  for (const int code : request.aggregation().functions()) {
    const auto function = static_cast<v1::Function>(code);
    if (code == v1::FUNCTION_UNSPECIFIED || !v1::Function_IsValid(code)) {
      return absl::InvalidArgumentError(fmt::format("{} is not an aggregate function", code));
    }
    if (std::ranges::find(functions, function) == functions.end()) functions.push_back(function);
  }
  if (functions.empty()) return absl::InvalidArgumentError("the aggregation names no function");

  absl::Status refusal;
  for (const Field& field : fields) {
    const size_t columns = plan.columns.size();
    for (const v1::Function function : functions) {
      const std::string_view name = kFunctionNames[function];
      if (const std::optional<FieldType> type = ResultType(function, field.type)) {
        plan.columns.push_back({{fmt::format("{}({})", name, field.name), *type},
                                static_cast<uint32_t>(plan.spec.fields.size()),
                                function});
      } else if (refusal.ok()) {
        refusal = absl::InvalidArgumentError(
            fmt::format("field {} is TEXT, which has no {}; use count, first or last",
                        Quoted(field.name), name));
      }
    }
    if (plan.columns.size() > columns) plan.spec.fields.push_back(field);
  }
  // Of fields that the client did not name, those that a function does not suit are passed over.
  return request.fields().empty() && !plan.columns.empty() ? absl::OkStatus() : refusal;
}

}  // namespace

absl::StatusOr<QueryPlan> PlanQuery(const v1::QueryRequest& request, std::string_view database,
                                    const TableSchema& schema, const Limits& limits, int64_t now) {
  QueryPlan plan{.spec = {.database = std::string(database),
                          .table = request.table(),
                          .token = schema.settings().token,
                          .retention_token = schema.settings().retention_token,
                          .descending = request.descending(),
                          .limit = request.limit(),
                          .skip_stale_markers = !request.include_stale_markers()}};
  if (request.include_stale_markers() && (request.last() || request.has_aggregation())) {
    return absl::InvalidArgumentError(
        "include_stale_markers is for raw rows; last values and aggregates pass over the markers");
  }
  QuerySpec& spec = plan.spec;
  VARVE_ASSIGN_OR_RETURN(spec.devices, DevicesOf(request.devices(), limits));
  VARVE_ASSIGN_OR_RETURN(spec.range, RangeOf(request));
  // The last cut-off may have been some time ago.
  if (const TimeRange expired = ExpiredTimes(schema.settings().retention, now); !expired.empty()) {
    spec.range.min = std::max(spec.range.min, expired.max + 1);
  }
  VARVE_RETURN_IF_ERROR(PlanFilter(request, schema, spec));
  VARVE_ASSIGN_OR_RETURN(std::vector<Field> fields, ResolveFields(request, schema));
  if (request.has_aggregation()) {
    spec.kind = QueryKind::kAggregate;
    VARVE_RETURN_IF_ERROR(PlanGrouping(request.aggregation(), limits, spec));
    VARVE_RETURN_IF_ERROR(PlanAggregates(request, fields, plan));
    return plan;
  }
  spec.kind = request.last() ? QueryKind::kLast : QueryKind::kRaw;
  spec.include_tags = request.include_tags();
  for (uint32_t i = 0; i < fields.size(); ++i) plan.columns.push_back({fields[i], i});
  spec.fields = std::move(fields);
  return plan;
}

}  // namespace varve

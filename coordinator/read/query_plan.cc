#include "coordinator/read/query_plan.h"

#include <array>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/time_zone.h"
#include "common/spelling/condition_text.h"
#include "coordinator/routing/requests.h"
#include "coordinator/write/tables.h"
#include "protos/api/convert.h"
#include "query/language/parser.h"
#include "query/planner/device_choice.h"
#include "query/released/query_spec.h"

namespace varve {
namespace {

constexpr std::array<std::string_view, v1::Function_ARRAYSIZE> kFunctionNames = {
    "", "count", "sum", "min", "max", "avg", "first", "last"};
constexpr std::array<std::string_view, v1::Condition::Comparison_ARRAYSIZE> kComparisonSigns = {
    "", "=", "!=", "<", "<=", ">", ">="};

Syntax FieldComparison(std::string field, size_t comparison, std::string value) {
  return Syntax::Call(kComparisonSigns[comparison], {{Syntax::Kind::kFieldName, std::move(field)},
                                                     {Syntax::Kind::kOperand, std::move(value)}});
}

// Each expression is bounded, and this bounds their number.
absl::Status CheckConditionCount(int count) {
  if (std::cmp_less_equal(count, kMaxConditions)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("the query has {} separate conditions; the most is {}, so join some with AND",
                  count, kMaxConditions));
}

// `schema` is null for an outer query.
absl::Status ReadFilters(const v1::QueryRequest& request, const TableSchema* schema,
                         Select& select) {
  if (std::cmp_greater(request.filter_size(), kMaxConditions)) {
    return absl::InvalidArgumentError(fmt::format("the filter has {} conditions; the most is {}",
                                                  request.filter_size(), kMaxConditions));
  }
  for (const v1::Condition& condition : request.filter()) {
    const auto code = static_cast<size_t>(condition.comparison());
    if (code == 0 || code >= kComparisonSigns.size()) {
      return absl::InvalidArgumentError(
          fmt::format("the condition on field {} names no comparison", Quoted(condition.field())));
    }
    select.filters.push_back(FieldComparison(condition.field(), code, condition.value()));
  }
  VARVE_RETURN_IF_ERROR(CheckConditionCount(request.filter_expressions_size()));
  const bool needs_fields = schema != nullptr && !request.filter_expressions().empty();
  const std::vector<Field> fields = needs_fields ? schema->CopyFields() : std::vector<Field>();
  for (const std::string& text : request.filter_expressions()) {
    // Only the table's fields show that "flow rate>5" or "note=out of order" is one comparison.
    if (const std::optional<ConditionText> plain = PlainCondition(text, fields);
        plain && std::ranges::count(fields, plain->field, &Field::name) > 0) {
      select.filters.push_back(
          FieldComparison(plain->field, 1 + static_cast<size_t>(plain->sign), plain->value));
    } else {
      VARVE_ASSIGN_OR_RETURN(select.filters.emplace_back(), ParseExpression(text));
    }
  }
  return absl::OkStatus();
}

absl::Status ReadGroupKeys(const v1::Aggregation& aggregation, const Limits& limits,
                           Select& select) {
  if (aggregation.by_device()) select.keys.push_back({Syntax::Kind::kName, "device"});
  if (aggregation.has_by_tag())
    select.keys.push_back({Syntax::Kind::kTagName, aggregation.by_tag()});
  if (!select.keys.empty() && !aggregation.group_keys().empty()) {
    return absl::InvalidArgumentError(
        "group_keys takes the place of by_device and by_tag; give only one of them");
  }
  if (std::cmp_greater(aggregation.group_keys_size(), limits.tags + 1)) {
    return absl::InvalidArgumentError(
        fmt::format("the query groups by more tags than the {} that a device may have (--max-tags)",
                    limits.tags));
  }
  for (std::string_view key : aggregation.group_keys()) {
    constexpr std::string_view kCast = "::tag";
    const bool is_cast = key.ends_with(kCast);
    key.remove_suffix(is_cast ? kCast.size() : 0);
    select.keys.push_back(
        {is_cast ? Syntax::Kind::kTagName : Syntax::Kind::kName, std::string(key)});
  }
  for (const Syntax& key : select.keys)
    VARVE_RETURN_IF_ERROR(CheckName("tag key", key.text, limits));
  return absl::OkStatus();
}

absl::Status ReadAggregate(const v1::Aggregation& aggregation, const Limits& limits,
                           Select& select) {
  select.grouped = true;
  select.buckets = {aggregation.every(), aggregation.every_months(), aggregation.time_zone()};
  if (aggregation.has_offset()) {
    if (select.buckets.whole()) return absl::InvalidArgumentError("an offset needs buckets");
    select.buckets.offset = aggregation.offset();
  }
  for (const int code : aggregation.functions()) {
    if (code == v1::FUNCTION_UNSPECIFIED || !v1::Function_IsValid(code))
      return absl::InvalidArgumentError(fmt::format("{} is not an aggregate function", code));
    select.functions.emplace_back(kFunctionNames[code]);
  }
  for (const std::string& name : aggregation.function_names())
    select.functions.push_back(absl::AsciiStrToLower(name));
  if (select.functions.empty() && select.columns.empty())
    return absl::InvalidArgumentError("the aggregation names no function");

  using enum op::Fill::With;
  const std::string& fill = select.fill_number = aggregation.fill();
  if (!fill.empty() && fill != "none")
    select.fill = fill == "null"       ? kNull
                  : fill == "previous" ? kPrevious
                  : fill == "linear"   ? kLinear
                                       : kConstant;
  return ReadGroupKeys(aggregation, limits, select);
}

absl::StatusOr<Select> ReadSelect(const v1::QueryRequest& request, const TableSchema* schema,
                                  const Limits& limits) {
  Select select{.fields = {request.fields().begin(), request.fields().end()},
                .descending = request.descending(),
                .limit = {request.offset(), request.limit()},
                .limit_per_key = request.limit_per_device()};
  if (!request.select().empty()) {
    VARVE_ASSIGN_OR_RETURN(select.columns, ParseSelections(request.select()));
  }
  if (request.has_aggregation())
    VARVE_RETURN_IF_ERROR(ReadAggregate(request.aggregation(), limits, select));
  select.buckets.as_sql = request.has_sql();
  if (!select.columns.empty() && (!select.fields.empty() || !select.functions.empty())) {
    return absl::InvalidArgumentError(
        "`select` names the columns, so the query cannot list fields or functions too");
  }
  VARVE_RETURN_IF_ERROR(ReadFilters(request, schema, select));
  if (!request.having().empty()) {
    VARVE_ASSIGN_OR_RETURN(select.having, ParseExpression(request.having()));
  }
  if (!request.order_by().empty()) {
    VARVE_ASSIGN_OR_RETURN(select.order, ParseOrderings(request.order_by()));
  }
  return select;
}

absl::Status CheckOuter(const v1::QueryRequest& outer) {
  if (outer.database().empty() && outer.table().empty() && outer.devices().ByteSizeLong() == 0 &&
      outer.where().empty() && !outer.has_start_time() && !outer.has_end_time() && !outer.last() &&
      !outer.allow_stale() && !outer.include_stale_markers() && outer.time_zone().empty() &&
      !outer.has_sql()) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      "an outer query reads the inner one's result, so it takes no database, table, devices, "
      "where, times, time_zone, last, allow_stale, include_stale_markers or sql");
}

absl::StatusOr<std::vector<Syntax>> ReadWhere(
    const google::protobuf::RepeatedPtrField<std::string>& where) {
  VARVE_RETURN_IF_ERROR(CheckConditionCount(where.size()));
  std::vector<Syntax> conditions;
  for (const std::string& text : where) {
    VARVE_ASSIGN_OR_RETURN(conditions.emplace_back(), ParseDeviceCondition(text));
  }
  return conditions;
}

}  // namespace

absl::StatusOr<PlannedQuery> PlanQuery(const v1::QueryRequest& request, std::string_view database,
                                       const TableSchema& schema, const Limits& limits,
                                       int64_t now) {
  Question question{.scan = {.kind = request.last() ? ScanKind::kLast : ScanKind::kRows,
                             .database = std::string(database),
                             .table = request.table(),
                             .token = schema.settings().token,
                             .retention_token = schema.settings().retention_token,
                             .skip_stale_markers = !request.include_stale_markers()},
                    .max_groups = limits.groups,
                    .present = {now}};
  if (!request.time_zone().empty()) {
    VARVE_ASSIGN_OR_RETURN(question.present.zone, ParseZone(request.time_zone()));
  }
  VARVE_ASSIGN_OR_RETURN(question.scan.devices, DevicesOf(request.devices(), limits));
  VARVE_ASSIGN_OR_RETURN(question.scan.range, RangeOf(request));
  // The last cut-off may have been some time ago.
  if (const TimeRange expired = ExpiredTimes(schema.settings().retention, now); !expired.empty())
    question.retained_from = expired.max + 1;
  VARVE_ASSIGN_OR_RETURN(question.where, ReadWhere(request.where()));
  if (request.has_sql()) question.sql_fields.emplace();
  for (const v1::Field& field : request.sql().fields()) {
    VARVE_ASSIGN_OR_RETURN(question.sql_fields->emplace_back(), FromProto(field));
  }
  if (request.last() && (request.has_sql() || request.limit_per_device() > 0)) {
    return absl::InvalidArgumentError(
        "`last` gives points, not rows, so it takes neither sql nor limit_per_device");
  }
  for (const v1::QueryRequest* each = &request; each != nullptr;
       each = each->has_outer() ? &each->outer() : nullptr) {
    if (each != &request) VARVE_RETURN_IF_ERROR(CheckOuter(*each));
    VARVE_ASSIGN_OR_RETURN(question.selects.emplace_back(),
                           ReadSelect(*each, each == &request ? &schema : nullptr, limits));
    question.scan.include_tags |= each->include_tags();
  }
  VARVE_ASSIGN_OR_RETURN(PlannedQuery planned, PlanQuestion(question, schema));
  if (request.include_stale_markers() && (request.last() || planned.aggregates)) {
    return absl::InvalidArgumentError(
        "include_stale_markers is for raw rows; last values and aggregates pass over the markers");
  }
  return planned;
}

absl::StatusOr<PlannedQuery> PlanListing(
    std::string_view database, std::string_view table, const v1::DeviceSelector& devices,
    const google::protobuf::RepeatedPtrField<std::string>& where, const Limits& limits) {
  PlannedQuery planned;
  Scan& scan = planned.plan.fragment.scan = {.kind = ScanKind::kDevices,
                                             .database = std::string(database),
                                             .table = std::string(table),
                                             .include_tags = true};
  VARVE_ASSIGN_OR_RETURN(scan.devices, DevicesOf(devices, limits));
  VARVE_ASSIGN_OR_RETURN(const std::vector<Syntax> conditions, ReadWhere(where));
  VARVE_RETURN_IF_ERROR(ChooseDevices(conditions, scan, planned.tags));
  return planned;
}

}  // namespace varve

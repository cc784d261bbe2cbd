#include "coordinator/frontend/console/query_parameters.h"

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/spelling/condition_text.h"

namespace varve {
namespace {

absl::Status ReadStyle(const Parameters& parameters, ResultStyle& style) {
  VARVE_ASSIGN_OR_RETURN(const auto format, parameters.One("format"));
  style.csv = format == "csv";
  if (format && !style.csv && format != "json") {
    return BadParameter("format", *format, "is neither json nor csv");
  }
  VARVE_ASSIGN_OR_RETURN(style.escape_formulas, parameters.Switch("escape_formulas"));
  VARVE_ASSIGN_OR_RETURN(const auto epoch, parameters.One("epoch"));
  if (epoch) style.epoch = FindTimeUnit(*epoch);
  if (epoch && !style.epoch) return BadParameter("epoch", *epoch, "is not s, ms, us or ns");
  VARVE_ASSIGN_OR_RETURN(const auto zone_name, parameters.One("tz"));
  if (!zone_name) return absl::OkStatus();
  const absl::StatusOr<absl::TimeZone> zone = ParseZone(*zone_name);
  if (!zone.ok()) return BadParameter("tz", *zone_name, MessageOf(zone.status()));
  style.zone = *zone;
  return absl::OkStatus();
}

absl::StatusOr<std::optional<int64_t>> ReadBound(const Parameters& parameters,
                                                 std::string_view name, int64_t now,
                                                 const ResultStyle& style) {
  VARVE_ASSIGN_OR_RETURN(const auto text, parameters.One(name));
  if (!text) return std::nullopt;
  const absl::StatusOr<int64_t> time =
      ParseTimeArgument(*text, now, style.epoch.value_or(TimeUnit{"ns"}), style.zone);
  if (!time.ok()) return BadParameter(name, *text, MessageOf(time.status()));
  return *time;
}

void ReadFilter(const Parameters& parameters, v1::QueryRequest& request) {
  for (const std::string& text : parameters.All("filter")) {
    const std::optional<ConditionText> parts = PlainCondition(text);
    if (!parts) {
      request.add_filter_expressions(text);
      continue;
    }
    v1::Condition& condition = *request.add_filter();
    condition.set_field(parts->field);
    condition.set_comparison(static_cast<v1::Condition::Comparison>(
        v1::Condition::COMPARISON_EQUAL + static_cast<int>(parts->sign)));
    condition.set_value(parts->value);
  }
}

// An empty text is refused, because in a request it is the same as none and would be ignored.
absl::Status ReadText(const Parameters& parameters, const std::string& name, std::string& value) {
  VARVE_ASSIGN_OR_RETURN(const auto text, parameters.One(name));
  value = text.value_or("");
  return text && text->empty() ? BadParameter(name, *text, "is empty") : absl::OkStatus();
}

absl::Status ReadList(const Parameters& parameters, const std::string& name,
                      google::protobuf::RepeatedPtrField<std::string>& items) {
  for (const std::string& list : parameters.All(name)) {
    for (std::string& item : SplitList(list)) {
      if (item.empty()) return BadParameter(name, list, "has an empty item");
      items.Add(std::move(item));
    }
  }
  return absl::OkStatus();
}

absl::Status ReadAggregation(const Parameters& parameters, const std::string& prefix,
                             v1::QueryRequest& request) {
  v1::Aggregation aggregation;
  VARVE_RETURN_IF_ERROR(
      ReadList(parameters, prefix + "agg", *aggregation.mutable_function_names()));
  for (std::string& name : *aggregation.mutable_function_names()) absl::AsciiStrToLower(&name);
  VARVE_RETURN_IF_ERROR(
      ReadList(parameters, prefix + "group_by", *aggregation.mutable_group_keys()));
  VARVE_RETURN_IF_ERROR(ReadText(parameters, prefix + "fill", *aggregation.mutable_fill()));
  VARVE_ASSIGN_OR_RETURN(const auto every, parameters.One(prefix + "every"));
  if (every) {
    const absl::StatusOr<BucketWidth> width = ParseBucketWidth(*every);
    if (!width.ok()) return BadParameter(prefix + "every", *every, MessageOf(width.status()));
    aggregation.set_every(width->every);
    aggregation.set_every_months(width->months);
  }
  if (aggregation.ByteSizeLong() == 0) return absl::OkStatus();
  if (aggregation.function_names().empty() && request.select().empty()) {
    return absl::InvalidArgumentError(
        fmt::format("parameters {0}every, {0}group_by and {0}fill need {1}", prefix,
                    prefix.empty() ? "agg or select, such as agg=avg" : "outer_select"));
  }
  if (request.last()) {
    return absl::InvalidArgumentError("parameter last cannot go with agg; try agg=last");
  }
  VARVE_ASSIGN_OR_RETURN(const auto zone, parameters.One("tz"));
  aggregation.set_time_zone(zone.value_or(""));
  *request.mutable_aggregation() = std::move(aggregation);
  return absl::OkStatus();
}

// Reads the parameters that a query and its outer query both have, the outer one's after "outer_".
absl::Status ReadStage(const Parameters& parameters, const std::string& prefix,
                       v1::QueryRequest& request) {
  VARVE_RETURN_IF_ERROR(ReadText(parameters, prefix + "select", *request.mutable_select()));
  VARVE_RETURN_IF_ERROR(ReadAggregation(parameters, prefix, request));
  VARVE_RETURN_IF_ERROR(ReadText(parameters, prefix + "having", *request.mutable_having()));
  VARVE_RETURN_IF_ERROR(ReadText(parameters, prefix + "order_by", *request.mutable_order_by()));
  VARVE_ASSIGN_OR_RETURN(const bool descending, parameters.Switch(prefix + "desc"));
  request.set_descending(descending);
  // The first of several pages has the offset 0, which Count() would refuse.
  if (parameters.All(prefix + "offset") != std::vector<std::string>{"0"}) {
    VARVE_ASSIGN_OR_RETURN(const uint64_t offset, parameters.Count(prefix + "offset"));
    request.set_offset(offset);
  }
  VARVE_ASSIGN_OR_RETURN(const uint64_t limit, parameters.Count(prefix + "limit"));
  request.set_limit(limit);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<HttpQuery> ReadQuery(HttpRequest& request, int64_t now) {
  VARVE_ASSIGN_OR_RETURN(const Parameters parameters,
                         Parameters::Read(request, {"db",
                                                    "table",
                                                    "device",
                                                    "where",
                                                    "field",
                                                    "from",
                                                    "to",
                                                    "filter",
                                                    "last",
                                                    "agg",
                                                    "select",
                                                    "every",
                                                    "group_by",
                                                    "fill",
                                                    "having",
                                                    "order_by",
                                                    "desc",
                                                    "offset",
                                                    "limit",
                                                    "outer_filter",
                                                    "outer_select",
                                                    "outer_every",
                                                    "outer_group_by",
                                                    "outer_fill",
                                                    "outer_having",
                                                    "outer_order_by",
                                                    "outer_desc",
                                                    "outer_offset",
                                                    "outer_limit",
                                                    "tz",
                                                    "allow_stale",
                                                    "epoch",
                                                    "format",
                                                    "escape_formulas"}));
  HttpQuery query;
  v1::QueryRequest& asked = query.request;
  asked.set_database(parameters.database());
  VARVE_ASSIGN_OR_RETURN(*asked.mutable_table(), parameters.Required("table"));
  ReadDevices(parameters, *asked.mutable_devices(), *asked.mutable_where());
  for (const std::string& field : parameters.All("field")) asked.add_fields(field);
  VARVE_RETURN_IF_ERROR(ReadStyle(parameters, query.style));
  VARVE_ASSIGN_OR_RETURN(const auto from, ReadBound(parameters, "from", now, query.style));
  if (from) asked.set_start_time(*from);
  VARVE_ASSIGN_OR_RETURN(const auto to, ReadBound(parameters, "to", now, query.style));
  if (to) asked.set_end_time(*to);
  ReadFilter(parameters, asked);
  VARVE_ASSIGN_OR_RETURN(const auto zone, parameters.One("tz"));
  asked.set_time_zone(zone.value_or(""));
  VARVE_ASSIGN_OR_RETURN(const bool last, parameters.Switch("last"));
  if (last) asked.set_last(true);
  VARVE_ASSIGN_OR_RETURN(const bool allow_stale, parameters.Switch("allow_stale"));
  asked.set_allow_stale(allow_stale);
  VARVE_RETURN_IF_ERROR(ReadStage(parameters, "", asked));
  if (!asked.select().empty() &&
      (!asked.fields().empty() || !asked.aggregation().function_names().empty())) {
    return absl::InvalidArgumentError(
        "parameters field and agg cannot go with select, which names the columns");
  }

  v1::QueryRequest outer;
  for (const std::string& text : parameters.All("outer_filter")) outer.add_filter_expressions(text);
  VARVE_RETURN_IF_ERROR(ReadStage(parameters, "outer_", outer));
  if (outer.ByteSizeLong() > 0) *asked.mutable_outer() = std::move(outer);
  return query;
}

void ReadDevices(const Parameters& parameters, v1::DeviceSelector& devices,
                 google::protobuf::RepeatedPtrField<std::string>& where) {
  for (const std::string& id : parameters.All("device")) devices.add_ids(id);
  for (std::string& text : parameters.All("where")) {
    if (const std::optional<Tag> plain = PlainTag(text)) {
      v1::Tag& tag = *devices.add_tags();
      tag.set_key(plain->key);
      tag.set_value(plain->value);
    } else {
      where.Add(std::move(text));
    }
  }
}

}  // namespace varve

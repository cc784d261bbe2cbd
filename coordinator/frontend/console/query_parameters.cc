#include "coordinator/frontend/console/query_parameters.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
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

absl::Status ReadFilter(const Parameters& parameters, v1::QueryRequest& request) {
  for (const std::string& text : parameters.All("filter")) {
    const absl::StatusOr<ConditionText> parts = SplitCondition(text);
    if (!parts.ok()) return Annotate(parts.status(), "parameter filter");
    v1::Condition& condition = *request.add_filter();
    condition.set_field(parts->field);
    condition.set_comparison(static_cast<v1::Condition::Comparison>(
        v1::Condition::COMPARISON_EQUAL + static_cast<int>(parts->sign)));
    condition.set_value(parts->value);
  }
  return absl::OkStatus();
}

absl::Status ReadFunctions(const Parameters& parameters, v1::Aggregation& aggregation) {
  for (const std::string& list : parameters.All("agg")) {
    for (const absl::string_view name : absl::StrSplit(list, ',')) {
      v1::Function function{};
      if (!v1::Function_Parse("FUNCTION_" + absl::AsciiStrToUpper(name), &function)) {
        return BadParameter("agg", std::string(name),
                            "is not one of count, sum, min, max, avg, first, last");
      }
      aggregation.add_functions(function);
    }
  }
  return absl::OkStatus();
}

absl::Status ReadMode(const Parameters& parameters, HttpQuery& query) {
  VARVE_ASSIGN_OR_RETURN(const bool last, parameters.Switch("last"));
  VARVE_ASSIGN_OR_RETURN(const auto every, parameters.One("every"));
  VARVE_ASSIGN_OR_RETURN(const auto group, parameters.One("group_by"));
  if (parameters.All("agg").empty()) {
    query.request.set_last(last);
    if (!every && !group) return absl::OkStatus();
    return absl::InvalidArgumentError("parameters every and group_by need agg, such as agg=avg");
  }
  if (last) return absl::InvalidArgumentError("parameter last cannot go with agg; try agg=last");

  v1::Aggregation& aggregation = *query.request.mutable_aggregation();
  VARVE_RETURN_IF_ERROR(ReadFunctions(parameters, aggregation));
  if (every) {
    const absl::StatusOr<BucketWidth> width = ParseBucketWidth(*every);
    if (!width.ok()) return BadParameter("every", *every, MessageOf(width.status()));
    aggregation.set_every(width->every);
    aggregation.set_every_months(width->months);
  }
  VARVE_ASSIGN_OR_RETURN(const auto zone, parameters.One("tz"));
  aggregation.set_time_zone(zone.value_or(""));
  if (group == "device") {
    aggregation.set_by_device(true);
  } else if (group) {
    aggregation.set_by_tag(*group);
  }
  query.style.has_time = every.has_value();
  query.style.group = group.value_or("");
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<HttpQuery> ReadQuery(HttpRequest& request, int64_t now) {
  VARVE_ASSIGN_OR_RETURN(
      const Parameters parameters,
      Parameters::Read(request, {"db", "table", "device", "where", "field", "from", "to", "filter",
                                 "last", "agg", "every", "group_by", "tz", "desc", "limit",
                                 "allow_stale", "epoch", "format", "escape_formulas"}));
  HttpQuery query;
  v1::QueryRequest& asked = query.request;
  asked.set_database(parameters.database());
  VARVE_ASSIGN_OR_RETURN(*asked.mutable_table(), parameters.Required("table"));
  VARVE_ASSIGN_OR_RETURN(*asked.mutable_devices(), SelectorOf(parameters));
  for (const std::string& field : parameters.All("field")) asked.add_fields(field);
  VARVE_RETURN_IF_ERROR(ReadStyle(parameters, query.style));
  VARVE_ASSIGN_OR_RETURN(const auto from, ReadBound(parameters, "from", now, query.style));
  if (from) asked.set_start_time(*from);
  VARVE_ASSIGN_OR_RETURN(const auto to, ReadBound(parameters, "to", now, query.style));
  if (to) asked.set_end_time(*to);
  VARVE_RETURN_IF_ERROR(ReadFilter(parameters, asked));
  VARVE_RETURN_IF_ERROR(ReadMode(parameters, query));
  VARVE_ASSIGN_OR_RETURN(const bool descending, parameters.Switch("desc"));
  asked.set_descending(descending);
  VARVE_ASSIGN_OR_RETURN(const uint64_t limit, parameters.Count("limit"));
  asked.set_limit(limit);
  VARVE_ASSIGN_OR_RETURN(const bool allow_stale, parameters.Switch("allow_stale"));
  asked.set_allow_stale(allow_stale);
  return query;
}

absl::StatusOr<v1::DeviceSelector> SelectorOf(const Parameters& parameters) {
  v1::DeviceSelector selector;
  for (const std::string& id : parameters.All("device")) selector.add_ids(id);
  for (const std::string& text : parameters.All("where")) {
    const size_t equals = text.find('=');
    if (equals == 0 || equals == std::string::npos || equals + 1 == text.size()) {
      return BadParameter("where", text, "is not TAG=VALUE");
    }
    v1::Tag& tag = *selector.add_tags();
    tag.set_key(text.substr(0, equals));
    tag.set_value(text.substr(equals + 1));
  }
  return selector;
}

}  // namespace varve

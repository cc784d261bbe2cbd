#include "coordinator/frontend/console/listings.h"

#include "absl/strings/ascii.h"
#include "common/model/tags.h"
#include "common/spelling/json_text.h"
#include "coordinator/frontend/console/query_parameters.h"
#include "coordinator/lifecycle/table_requests.h"
#include "protos/api/convert.h"

namespace varve {
namespace {

// For the next item of an array or object that `out` is in the middle of.
std::string& NextItem(std::string& out) {
  return out.ends_with('[') || out.ends_with('{') ? out : out += ',';
}

// `search` is in lower case.
bool Mentions(const ResultPiece& device, const std::string& search) {
  const auto holds = [&](const std::string& text) {
    return absl::AsciiStrToLower(text).find(search) != std::string::npos;
  };
  return holds(device.key) || std::ranges::any_of(DecodeTags(device.tags), [&](const Tag& tag) {
           return holds(tag.key + "=" + tag.value);
         });
}

absl::Status AddDevices(ResultStream& devices, const std::string& search, uint64_t limit,
                        std::span<const std::string> warnings, HttpAnswer& answer) {
  constexpr std::string_view kStart = R"({"devices":[)";
  std::string& out = answer.body();
  uint64_t count = 0;
  bool more = false;
  for (ResultPiece device;;) {
    VARVE_ASSIGN_OR_RETURN(more, devices.Next(device));
    if (more && !Mentions(device, search)) continue;
    if (!more || (limit > 0 && count == limit)) break;
    out += count++ == 0 ? kStart : ",";
    AppendJsonString(device.key, out += "\n{\"id\":");
    out += R"(,"tags":{)";
    for (const Tag& tag : DecodeTags(device.tags)) {
      AppendJsonString(tag.key, NextItem(out));
      AppendJsonString(tag.value, out += ':');
    }
    out += "}}";
    VARVE_RETURN_IF_ERROR(answer.SendIfLong());
  }
  out += fmt::format("{}\n],\"more\":{}", count == 0 ? kStart : "", more);
  if (!warnings.empty()) out += R"(,"warnings":[)";
  for (const std::string& warning : warnings) AppendJsonString(warning, NextItem(out));
  out += warnings.empty() ? "}\n" : "]}\n";
  return absl::OkStatus();
}

}  // namespace

absl::Status AnswerDatabases(Coordinator& coordinator, const Grant* grant, HttpRequest& request,
                             HttpAnswer& answer) {
  VARVE_RETURN_IF_ERROR(Parameters::Read(request, {}).status());
  v1::ListDatabasesResponse all;
  VARVE_RETURN_IF_ERROR(Serve(coordinator, v1::ListDatabasesRequest(), all));
  std::string& out = answer.body() = R"({"databases":[)";
  for (const std::string& database : all.databases()) {
    if (grant == nullptr || grant->Covers(database)) AppendJsonString(database, NextItem(out));
  }
  out += "]}\n";
  return absl::OkStatus();
}

absl::Status AnswerTables(Coordinator& coordinator, HttpRequest& request, HttpAnswer& answer) {
  VARVE_ASSIGN_OR_RETURN(const Parameters parameters, Parameters::Read(request, {"db"}));
  v1::ListTablesRequest asked;
  asked.set_database(parameters.database());
  constexpr std::string_view kStart = R"({"tables":[)";
  std::string& out = answer.body();
  bool any = false;
  const auto add = [&](std::string_view name,
                       const Tables::Schema& schema) -> absl::StatusOr<bool> {
    out += std::exchange(any, true) ? "," : kStart;
    AppendJsonString(name, out += "\n{\"name\":");
    out += R"(,"fields":[)";
    for (const Field& field : schema->fields()) {
      AppendJsonString(field.name, NextItem(out) += R"({"name":)");
      out += fmt::format(R"(,"type":"{}"}})", TypeName(field.type));
    }
    out += "]}";
    VARVE_RETURN_IF_ERROR(answer.SendIfLong());
    return true;
  };
  VARVE_ASSIGN_OR_RETURN(
      const auto turn,
      coordinator.query_queue.Wait(coordinator.queries.ReplyBytes(), answer.cancellation()));
  VARVE_RETURN_IF_ERROR(VisitTables(coordinator, asked, add));
  if (!any) out += kStart;
  out += "\n]}\n";
  return absl::OkStatus();
}

absl::Status AnswerDevices(Coordinator& coordinator, HttpRequest& request, HttpAnswer& answer) {
  VARVE_ASSIGN_OR_RETURN(const Parameters parameters,
                         Parameters::Read(request, {"db", "table", "device", "where", "search",
                                                    "limit", "allow_stale"}));
  v1::ListDevicesRequest asked;
  asked.set_database(parameters.database());
  VARVE_ASSIGN_OR_RETURN(*asked.mutable_table(), parameters.Required("table"));
  ReadDevices(parameters, *asked.mutable_devices(), *asked.mutable_where());
  VARVE_ASSIGN_OR_RETURN(const bool allow_stale, parameters.Switch("allow_stale"));
  asked.set_allow_stale(allow_stale);
  VARVE_ASSIGN_OR_RETURN(const auto search, parameters.One("search"));
  VARVE_ASSIGN_OR_RETURN(const uint64_t limit, parameters.Count("limit"));
  return coordinator.queries.ListDevices(
      asked, answer, [&](ResultStream& devices, std::span<const std::string> warnings) {
        return AddDevices(devices, absl::AsciiStrToLower(search.value_or("")), limit, warnings,
                          answer);
      });
}

}  // namespace varve

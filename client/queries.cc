// The client's calls that query a table, list its devices and tags, and manage running queries.

#include "client/call.h"
#include "client/client.h"
#include "client/messages.h"
#include "client/response_stream.h"
#include "common/base/status.h"
#include "protos/api/convert.h"

namespace varve::client {
namespace {

absl::Status NeedsUpgrade(std::string_view task) {
  return absl::FailedPreconditionError(
      fmt::format("the server must be upgraded: it is of release 0.1.0, which cannot {}", task));
}

// For the result of a method that release 0.1.0 lacks.
absl::Status ExplainUnimplemented(const absl::Status& status, std::string_view task) {
  return absl::IsUnimplemented(status) ? NeedsUpgrade(task) : status;
}

// Whether release 0.1.0 would ignore a part of the request, and so answer another question.
bool HasLaterMembers(const v1::QueryRequest& request) {
  const v1::Aggregation& aggregation = request.aggregation();
  return !request.where().empty() || !request.select().empty() ||
         !request.filter_expressions().empty() || !request.having().empty() ||
         !request.order_by().empty() || request.offset() > 0 || request.has_outer() ||
         !aggregation.function_names().empty() || !aggregation.group_keys().empty() ||
         !aggregation.fill().empty() || aggregation.has_offset() ||
         request.limit_per_device() > 0 || request.has_sql();
}

// Release 0.1.0 sends no layout, but that of its results follows from the request.
ResultLayout ImpliedLayout(const v1::QueryRequest& request) {
  const v1::Aggregation& aggregation = request.aggregation();
  ResultLayout layout{.has_time = !request.has_aggregation() || aggregation.every() > 0 ||
                                  aggregation.every_months() > 0};
  if (!request.has_aggregation() || aggregation.by_device()) layout.keys = {"device"};
  if (aggregation.has_by_tag()) layout.keys = {aggregation.by_tag()};
  return layout;
}

class QuerySource final : public Reader::Source {
 public:
  QuerySource(const std::shared_ptr<Transport>& transport, const QueryRequest& request)
      : validity_(ToMessage(request, request_)),
        stream_(transport,
                [this](Stub& stub, grpc::ClientContext& context) {
                  return stub.Query(&context, request_);
                },
                {.timeout = request.timeout, .stop = request.stop}) {
    request_.set_database(transport->options().database);
  }

  absl::StatusOr<std::optional<Batch>> Next() override {
    VARVE_RETURN_IF_ERROR(validity_);
    const absl::StatusOr<bool> more = stream_.Next(response_);
    if (!std::exchange(started_, true) && WasMisunderstood(more.status())) {
      return NeedsUpgrade("answer this query");
    }
    VARVE_RETURN_IF_ERROR(more.status());
    if (!*more) return std::optional<Batch>();
    return client::FromMessage(response_);
  }

  ResultLayout layout() const override {
    return response_.has_layout() ? client::FromMessage(response_.layout())
                                  : ImpliedLayout(request_);
  }

 private:
  // `first` is the status of reading the first response.
  bool WasMisunderstood(const absl::Status& first) const {
    if (first.ok()) return HasLaterMembers(request_) && !response_.has_layout();
    // Release 0.1.0 says this when it has ignored the members that name the functions.
    return MessageOf(first) == "the aggregation names no function" &&
           (!request_.select().empty() || !request_.aggregation().function_names().empty());
  }

  v1::QueryRequest request_;
  absl::Status validity_;
  ResponseStream<v1::QueryResponse> stream_;
  v1::QueryResponse response_;
  bool started_ = false;
};

// Adds `request` to `message`, which is that of a listing, and calls `take` with each response.
template <typename Request, typename Response, typename Take>
absl::StatusOr<ListResult> RunListing(const std::shared_ptr<Transport>& transport,
                                      std::unique_ptr<grpc::ClientReader<Response>> (Stub::*method)(
                                          grpc::ClientContext*, const Request&),
                                      const ListRequest& request, Request message,
                                      const Take& take) {
  VARVE_RETURN_IF_ERROR(CheckSendable("table name", request.table));
  message.set_database(transport->options().database);
  message.set_table(request.table);
  message.set_allow_stale(request.allow_stale);
  VARVE_RETURN_IF_ERROR(ToMessage(request.devices, *message.mutable_devices()));
  VARVE_RETURN_IF_ERROR(CopyTexts("where", request.where, *message.mutable_where()));
  ResponseStream<Response> stream(
      transport,
      [&](Stub& stub, grpc::ClientContext& context) { return (stub.*method)(&context, message); },
      {.stop = request.stop});
  ListResult result;
  for (Response response;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, stream.Next(response));
    if (!more) return result;
    result.warnings.insert(result.warnings.end(), response.warnings().begin(),
                           response.warnings().end());
    VARVE_RETURN_IF_ERROR(take(response));
  }
}

}  // namespace

Reader Client::Query(const QueryRequest& request) const {
  return Reader(std::make_unique<QuerySource>(transport_, request));
}

absl::Status Client::ListDevices(std::string_view table, const DeviceSelector& devices,
                                 const std::function<absl::Status(const Device&)>& visit,
                                 bool allow_stale) const {
  return ListDevices({.table = std::string(table), .devices = devices, .allow_stale = allow_stale},
                     visit)
      .status();
}

absl::StatusOr<ListResult> Client::ListDevices(
    const ListRequest& request, const std::function<absl::Status(const Device&)>& visit) const {
  if (request.quick) return absl::InvalidArgumentError("only tag keys can be listed quickly");
  bool understood = request.where.empty();
  const auto take = [&](const v1::ListDevicesResponse& response) {
    understood = understood || response.applied_where();
    if (!understood) return NeedsUpgrade("choose devices in this way");
    for (const v1::Device& device : response.devices()) {
      VARVE_RETURN_IF_ERROR(visit({device.id(), FromProto(device.tags())}));
    }
    return absl::OkStatus();
  };
  return RunListing(transport_, &Stub::ListDevices, request, v1::ListDevicesRequest(), take);
}

absl::StatusOr<ListResult> Client::ListTags(
    const ListRequest& request, std::string_view key,
    const std::function<absl::Status(std::string_view)>& visit) const {
  if (!key.empty()) VARVE_RETURN_IF_ERROR(CheckSendable("tag key", key));
  v1::ListTagsRequest message;
  message.mutable_key()->assign(key);
  message.set_quick(request.quick);
  bool answered = false;
  const auto take = [&](const v1::ListTagsResponse& response) {
    answered = true;
    for (const std::string& name : response.names()) VARVE_RETURN_IF_ERROR(visit(name));
    return absl::OkStatus();
  };
  absl::StatusOr<ListResult> result =
      RunListing(transport_, &Stub::ListTags, request, std::move(message), take);
  if (!answered) VARVE_RETURN_IF_ERROR(ExplainUnimplemented(result.status(), "list tags"));
  return result;
}

absl::StatusOr<RunningQueries> Client::ListQueries() const {
  const auto response = Call(*transport_, &Stub::ListQueries, v1::ListQueriesRequest());
  VARVE_RETURN_IF_ERROR(ExplainUnimplemented(response.status(), "list queries"));
  return FromMessage(*response);
}

absl::Status Client::CancelQuery(std::string_view id) const {
  VARVE_RETURN_IF_ERROR(CheckSendable("query ID", id));
  v1::CancelQueryRequest request;
  request.mutable_id()->assign(id);
  const auto response = Call(*transport_, &Stub::CancelQuery, request);
  return ExplainUnimplemented(response.status(), "cancel a query");
}

}  // namespace varve::client

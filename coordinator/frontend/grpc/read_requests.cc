#include "coordinator/frontend/grpc/read_requests.h"

#include "protos/api/convert.h"

namespace varve {
namespace {

constexpr size_t kListingBytes = size_t{256} << 10;

// Sends `response`, to which `add` adds each piece, in as many messages as it takes.
template <typename Response, typename Add>
absl::Status SendListing(ResultStream& result, std::span<const std::string> warnings,
                         Response response, Reply<Response>& reply, Add add) {
  response.mutable_warnings()->Add(warnings.begin(), warnings.end());
  size_t bytes = 0;
  const auto take = [&](const ResultPiece& piece) -> absl::Status {
    if (bytes >= kListingBytes) {
      VARVE_RETURN_IF_ERROR(reply.Send(std::exchange(response, {})));
      bytes = 0;
    }
    add(piece, response);
    bytes += piece.key.size() + piece.tags.size() + 1;
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(ForEachPiece(result, take));
  return reply.Send(response);
}

}  // namespace

absl::Status Serve(QueryService& queries, const v1::QueryRequest& request,
                   Reply<v1::QueryResponse>& reply) {
  v1::QueryResponse response;
  return queries.Query(request, reply, [&](const v1::ResultLayout& layout, const Batch& batch) {
    response.clear_layout();
    if (!reply.HasBeenAnswered()) *response.mutable_layout() = layout;
    ToProto(batch, *response.mutable_batch(), /*with_tags=*/!request.has_sql());
    response.clear_encoded_tags();
    for (size_t i = 0; request.has_sql() && i < batch.devices.size(); ++i)
      response.add_encoded_tags()->assign(batch.devices.tags(i));
    return reply.Send(response);
  });
}

absl::Status Serve(QueryService& queries, const v1::ListDevicesRequest& request,
                   Reply<v1::ListDevicesResponse>& reply) {
  v1::ListDevicesResponse first;
  first.set_applied_where(true);
  return queries.ListDevices(
      request, reply, [&](ResultStream& result, std::span<const std::string> warnings) {
        return SendListing(result, warnings, first, reply,
                           [](const ResultPiece& piece, v1::ListDevicesResponse& response) {
                             v1::Device& device = *response.add_devices();
                             device.set_id(piece.key);
                             ToProto(DecodeTags(piece.tags), *device.mutable_tags());
                           });
      });
}

absl::Status Serve(QueryService& queries, const v1::ListTagsRequest& request,
                   Reply<v1::ListTagsResponse>& reply) {
  return queries.ListTags(
      request, reply, [&](ResultStream& result, std::span<const std::string> warnings) {
        return SendListing(result, warnings, v1::ListTagsResponse(), reply,
                           [](const ResultPiece& piece, v1::ListTagsResponse& response) {
                             if (!piece.key.empty()) response.add_names(piece.key);
                           });
      });
}

}  // namespace varve

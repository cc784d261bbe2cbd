// Turns the parameters of the JSON routes into the public API's requests, which are then checked
// and planned like any other.

#pragma once

#include "coordinator/frontend/console/parameters.h"
#include "coordinator/frontend/console/result_text.h"
#include "varve/v1/varve.pb.h"

namespace varve {

struct HttpQuery {
  v1::QueryRequest request;
  ResultStyle style;
};

// Relative times count from `now`.
absl::StatusOr<HttpQuery> ReadQuery(HttpRequest& request, int64_t now);

// Adds the devices that the parameters `device` and `where` choose to a request's members.
void ReadDevices(const Parameters& parameters, v1::DeviceSelector& devices,
                 google::protobuf::RepeatedPtrField<std::string>& where);

}  // namespace varve

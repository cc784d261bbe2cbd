// Checks the parts that several of the public API's requests share.

#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "common/base/status.h"
#include "common/model/block.h"
#include "common/model/device_filter.h"
#include "common/model/ids.h"
#include "common/model/limits.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// These two point into `name`, unless that is empty. The second checks it.
inline std::string_view DatabaseOrDefault(const std::string& name) {
  return name.empty() ? kDefaultDatabase : name;
}
absl::StatusOr<std::string_view> DatabaseOf(const std::string& name, const Limits& limits);
absl::StatusOr<DeviceFilter> DevicesOf(const v1::DeviceSelector& devices, const Limits& limits);
absl::StatusOr<std::vector<Field>> FieldsOf(
    const google::protobuf::RepeatedPtrField<v1::Field>& fields, const Limits& limits);
absl::StatusOr<RequestId> RequestIdOf(std::string_view bytes);

// The database of a request that names a table too, with both names checked.
template <typename Request>
absl::StatusOr<std::string_view> CheckTableOf(const Request& request, const Limits& limits) {
  VARVE_RETURN_IF_ERROR(CheckName("table name", request.table(), limits));
  return DatabaseOf(request.database(), limits);
}

template <typename Request>
absl::StatusOr<TimeRange> RangeOf(const Request& request) {
  TimeRange range;
  if (request.has_start_time()) range.min = std::max(request.start_time(), kMinTime);
  if (!request.has_end_time()) return range;
  if (request.has_start_time() && request.end_time() < request.start_time()) {
    return absl::InvalidArgumentError(
        fmt::format("the time range ends ({} ns) before it starts ({} ns)", request.end_time(),
                    request.start_time()));
  }
  range.max = std::max(request.end_time(), kMinTime) - 1;
  return range;
}

}  // namespace varve

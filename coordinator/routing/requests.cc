#include "coordinator/routing/requests.h"

#include "protos/api/convert.h"

namespace varve {

absl::StatusOr<std::string_view> DatabaseOf(const std::string& name, const Limits& limits) {
  if (!name.empty()) VARVE_RETURN_IF_ERROR(CheckName("database name", name, limits));
  return DatabaseOrDefault(name);
}

absl::StatusOr<DeviceFilter> DevicesOf(const v1::DeviceSelector& devices, const Limits& limits) {
  for (const std::string& id : devices.ids()) VARVE_RETURN_IF_ERROR(CheckDeviceId(id, limits));
  if (std::cmp_greater(devices.tags_size(), limits.tags)) {
    return OverLimit("the number of tags to match", devices.tags_size(), limits.tags, "--max-tags");
  }
  return DeviceFilter{{devices.ids().begin(), devices.ids().end()}, FromProto(devices.tags())};
}

absl::StatusOr<std::vector<Field>> FieldsOf(
    const google::protobuf::RepeatedPtrField<v1::Field>& fields, const Limits& limits) {
  std::vector<Field> converted;
  for (const v1::Field& field : fields) {
    VARVE_RETURN_IF_ERROR(CheckName("field name", field.name(), limits));
    VARVE_ASSIGN_OR_RETURN(converted.emplace_back(), FromProto(field));
  }
  return converted;
}

absl::StatusOr<RequestId> RequestIdOf(std::string_view bytes) {
  constexpr size_t kMaxBytes = 64;
  if (bytes.size() <= kMaxBytes) return RequestId::FromClient(bytes);
  return absl::InvalidArgumentError(
      fmt::format("request_id has {} bytes; the most is {}", bytes.size(), kMaxBytes));
}

}  // namespace varve

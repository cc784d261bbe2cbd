#include "storage/format/tsfile/files/resource.h"

#include "common/base/status.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {

std::string EncodeResource(const Resource& resource) {
  std::string bytes;
  ByteWriter out(bytes);
  for (const auto end : {&TimeRange::min, &TimeRange::max}) {
    out.Big(static_cast<uint32_t>(resource.size()));
    for (const auto& [device, times] : resource) {
      WriteBlob(out, device);
      out.Big(times.*end);
    }
  }
  return bytes;
}

absl::StatusOr<Resource> DecodeResource(std::string_view bytes, std::string_view path) {
  // As the top byte of a count, it would mean over 16 million devices.
  if (bytes.starts_with('\x01')) {
    return absl::UnimplementedError(fmt::format(
        "{}: offset 0 has the version byte of a later IoTDB, whose sidecars are not read", path));
  }
  Resource resource;
  ByteReader in(bytes);
  for (const auto end : {&TimeRange::min, &TimeRange::max}) {
    ReadList(in, [&] {
      TimeRange& times = resource[std::string(ReadBlob(in))];
      times.*end = in.Big<int64_t>();
    });
  }
  if (!in.ok()) return Damaged(path, in.position(), "the list of devices is malformed");
  return resource;
}

}  // namespace varve::tsfile

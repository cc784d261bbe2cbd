#include "storage/catalog/device_space.h"

#include "common/base/log.h"
#include "common/base/status.h"
#include "storage/catalog/keys.h"

namespace varve {
namespace {

// A failure is only logged, as the next start sweeps the space.
void Delete(KeyValueStore& catalog, DeviceSpaceId id) {
  KeyValueBatch batch;
  using enum KeyKind;
  for (const KeyKind kind : {kDevice, kGroupPage, kGroupPosting}) {
    batch.DeletePrefix(CatalogKey(kind, id));
  }
  const absl::Status deleted = catalog.WriteUnsynced(batch);
  if (!deleted.ok()) Log(LogLevel::kWarning, "{}", MessageOf(deleted));
}

}  // namespace

DeviceSpace::DeviceSpace(KeyValueStore& catalog, DeviceSpaceId id)
    : catalog_(catalog), id_(id == DeviceSpaceId{} ? DeviceSpaceId{RandomId()} : id) {}

DeviceSpace::~DeviceSpace() {
  if (retired_) Delete(catalog_, id_);
}

absl::Status SweepDeviceSpaces(KeyValueStore& catalog, const std::set<DeviceSpaceId>& live) {
  // A space has postings only if it has devices.
  VARVE_ASSIGN_OR_RETURN(const auto devices, catalog.Scan(CatalogKey(KeyKind::kDevice)));
  while (devices->valid()) {
    const DeviceSpaceId id{ByteReader(devices->suffix()).Big<uint64_t>()};
    if (id == DeviceSpaceId{}) {
      return absl::DataLossError(fmt::format("{}: a device's key is malformed", catalog.path()));
    }
    if (!live.contains(id)) Delete(catalog, id);
    if (Next(id) == DeviceSpaceId{}) break;
    std::string next;
    ByteWriter(next).Big(Raw(Next(id)));
    VARVE_RETURN_IF_ERROR(devices->Seek(next));
  }
  return absl::OkStatus();
}

}  // namespace varve

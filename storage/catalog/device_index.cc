#include "storage/catalog/device_index.h"

#include "common/base/record.h"
#include "storage/catalog/keys.h"

namespace varve {
namespace {

// Version 2 has its slot in the index of tags before the entry.
constexpr uint8_t kDeviceVersion = 2;

absl::Status DecodeDevice(std::string_view id, std::string_view value, DeviceEntry& entry) {
  return DecodeRecord("a device's entry in the catalog", kDeviceVersion, value,
                      [&](ByteReader& in) {
                        TagSlot tag_slot;
                        if (!value.starts_with('\1')) {
                          tag_slot = {in.Little<uint64_t>(), in.Little<uint16_t>()};
                        }
                        entry.Decode(id, in);
                        entry.tag_slot = tag_slot;
                      });
}

class AllCursor final : public DeviceIndex::Cursor {
 public:
  explicit AllCursor(std::unique_ptr<KeyValueCursor> devices) : devices_(std::move(devices)) {}

  absl::StatusOr<bool> Next(std::string& id, DeviceEntry& entry) override {
    if (!devices_->valid()) return false;
    id = devices_->suffix();
    VARVE_RETURN_IF_ERROR(DecodeDevice(id, devices_->value(), entry));
    VARVE_RETURN_IF_ERROR(devices_->Next());
    return true;
  }

 private:
  const std::unique_ptr<KeyValueCursor> devices_;
};

// Looks up the IDs that a subclass proposes.
class LookupCursor : public DeviceIndex::Cursor {
 public:
  explicit LookupCursor(DeviceIndex index) : index_(std::move(index)) {}

  absl::StatusOr<bool> Next(std::string& id, DeviceEntry& entry) final {
    while (true) {
      VARVE_ASSIGN_OR_RETURN(const bool more, Propose(id));
      if (!more) return false;
      VARVE_RETURN_IF_ERROR(index_.Find(id, entry));
      if (entry.exists()) return true;
    }
  }

 private:
  virtual absl::StatusOr<bool> Propose(std::string& id) = 0;

  const DeviceIndex index_;
};

class IdCursor final : public LookupCursor {
 public:
  IdCursor(DeviceIndex index, std::vector<std::string> ids)
      : LookupCursor(std::move(index)), ids_(std::move(ids)) {}

 private:
  absl::StatusOr<bool> Propose(std::string& id) override {
    if (next_ == ids_.size()) return false;
    id = std::move(ids_[next_++]);
    return true;
  }

  std::vector<std::string> ids_;
  size_t next_ = 0;
};

class TagCursor final : public LookupCursor {
 public:
  TagCursor(DeviceIndex index, TagIndex::Matches matches)
      : LookupCursor(std::move(index)), matches_(std::move(matches)) {}

 private:
  absl::StatusOr<bool> Propose(std::string& id) override { return matches_.Next(id); }

  TagIndex::Matches matches_;
};

absl::Status RegroupTable(KeyValueStore& catalog, const DeviceIndex& index) {
  VARVE_ASSIGN_OR_RETURN(const auto devices, index.Select({}));
  KeyValueBatch batch;
  DeviceIndex::Edit edit(index, batch);
  std::string id;
  DeviceEntry entry;
  for (bool more = true; more;) {
    VARVE_ASSIGN_OR_RETURN(more, devices->Next(id, entry));
    if (more && entry.tag_slot.group == 0) VARVE_RETURN_IF_ERROR(edit.Put(id, {}, entry));
    if (more && !edit.full()) continue;
    edit.Finish();
    VARVE_RETURN_IF_ERROR(catalog.WriteUnsynced(batch));
    batch.Clear();
  }
  return absl::OkStatus();
}

}  // namespace

DeviceIndex::DeviceIndex(std::shared_ptr<const DeviceSpace> space, TableId table,
                         KeyValueStore::Moment moment)
    : space_(std::move(space)),
      table_(table),
      moment_(std::move(moment)),
      device_prefix_(CatalogKey(KeyKind::kDevice, space_->id(), table)) {}

absl::Status DeviceIndex::Find(std::string_view id, DeviceEntry& entry) const {
  VARVE_ASSIGN_OR_RETURN(const auto value,
                         space_->catalog().Get(std::string(device_prefix_).append(id), moment_));
  if (value) return DecodeDevice(id, *value, entry);
  entry = {};
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<DeviceIndex::Cursor>> DeviceIndex::Select(
    const DeviceFilter& filter) const {
  if (!filter.ids.empty()) return std::make_unique<IdCursor>(*this, filter.ids);
  if (!filter.tags.empty()) {
    VARVE_ASSIGN_OR_RETURN(auto matches, Tags().Select(filter.tags));
    if (matches) return std::make_unique<TagCursor>(*this, *std::move(matches));
  }
  VARVE_ASSIGN_OR_RETURN(auto devices, space_->catalog().Scan(device_prefix_, moment_));
  return std::make_unique<AllCursor>(std::move(devices));
}

std::vector<std::string> DeviceIndex::Prefixes() const {
  const TagIndex tags = Tags();
  return {device_prefix_, tags.page_prefix(), tags.posting_prefix()};
}

void DeviceIndex::RemoveAll(KeyValueBatch& batch) const {
  for (const std::string& prefix : Prefixes()) batch.DeletePrefix(prefix);
}

absl::Status DeviceIndex::Compact(KeyValueStore& catalog) const {
  for (const std::string& prefix : Prefixes()) VARVE_RETURN_IF_ERROR(catalog.Compact(prefix));
  return absl::OkStatus();
}

absl::Status DeviceIndex::Edit::Put(std::string_view id, const Stored& stored,
                                    const DeviceEntry& entry) {
  TagSlot tag_slot = stored.tag_slot;
  if (entry.tags != stored.tags) {
    if (tag_slot.group != 0) VARVE_RETURN_IF_ERROR(tags_.Remove(tag_slot, stored.tags));
    tag_slot = entry.tags.empty() ? TagSlot() : tags_.Add(id, entry.tags);
  }
  const std::string key = std::string(index_.device_prefix_).append(id);
  if (!entry.exists()) {
    batch_.Delete(key);
    return absl::OkStatus();
  }
  batch_.Put(key, EncodeRecord(kDeviceVersion, [&](ByteWriter& out) {
               out.Little(tag_slot.group);
               out.Little(tag_slot.slot);
               entry.Encode(id, out);
             }));
  return absl::OkStatus();
}

absl::StatusOr<DeviceSpaceCursor> DeviceSpaceCursor::Open(const DeviceSpace& space) {
  VARVE_ASSIGN_OR_RETURN(auto keys, space.catalog().Scan(CatalogKey(KeyKind::kDevice, space.id())));
  return DeviceSpaceCursor(std::move(keys));
}

absl::StatusOr<bool> DeviceSpaceCursor::Next(TableId& table, std::string& id, DeviceEntry& entry) {
  if (!keys_->valid()) return false;
  ByteReader key(keys_->suffix());
  table = TableId{key.Big<uint64_t>()};
  id = key.Rest();
  VARVE_RETURN_IF_ERROR(DecodeDevice(id, keys_->value(), entry));
  VARVE_RETURN_IF_ERROR(keys_->Next());
  return true;
}

absl::Status RegroupPostings(KeyValueStore& catalog) {
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const auto postings, catalog.Scan(CatalogKey(KeyKind::kDevicePosting)));
    if (!postings->valid()) return absl::OkStatus();
    ByteReader key(postings->suffix());
    const DeviceSpaceId id{key.Big<uint64_t>()};
    const TableId table{key.Big<uint64_t>()};
    if (!key.ok() || id == DeviceSpaceId{}) {
      return absl::DataLossError(fmt::format("{}: a posting's key is malformed", catalog.path()));
    }
    VARVE_RETURN_IF_ERROR(
        RegroupTable(catalog, {std::make_shared<DeviceSpace>(catalog, id), table}));
    KeyValueBatch batch;
    batch.DeletePrefix(CatalogKey(KeyKind::kDevicePosting, id, table));
    VARVE_RETURN_IF_ERROR(catalog.WriteUnsynced(batch));
  }
}

}  // namespace varve

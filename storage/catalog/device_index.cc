#include "storage/catalog/device_index.h"

#include "common/record.h"
#include "storage/catalog/keys.h"
#include "xxhash.h"

namespace varve {
namespace {

constexpr uint8_t kDeviceVersion = 1;

absl::Status DecodeDevice(std::string_view id, std::string_view value, DeviceEntry& entry) {
  return DecodeRecord("a device's entry in the catalog", kDeviceVersion, value,
                      [&](ByteReader& in) { entry.Decode(id, in); });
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

// Intersects posting lists by having each in turn skip to the furthest ID seen.
class PostingCursor final : public LookupCursor {
 public:
  PostingCursor(DeviceIndex index, std::vector<std::unique_ptr<KeyValueCursor>> lists)
      : LookupCursor(std::move(index)), lists_(std::move(lists)) {}

 private:
  absl::StatusOr<bool> Propose(std::string& id) override {
    id.clear();
    for (size_t i = 0, agreeing = 0; agreeing < lists_.size(); i = (i + 1) % lists_.size()) {
      KeyValueCursor& list = *lists_[i];
      if (list.valid() && list.suffix() < id) VARVE_RETURN_IF_ERROR(list.Seek(id));
      if (!list.valid()) return false;
      agreeing = list.suffix() == id ? agreeing + 1 : 1;
      id = list.suffix();
    }
    VARVE_RETURN_IF_ERROR(lists_.front()->Next());
    return true;
  }

  const std::vector<std::unique_ptr<KeyValueCursor>> lists_;
};

}  // namespace

DeviceIndex::DeviceIndex(std::shared_ptr<const DeviceSpace> space, TableId table,
                         KeyValueStore::Moment moment)
    : space_(std::move(space)),
      moment_(std::move(moment)),
      device_prefix_(CatalogKey(KeyKind::kDevice, space_->id(), table)),
      posting_prefix_(CatalogKey(KeyKind::kPosting, space_->id(), table)) {}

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
  if (filter.tags.empty()) {
    VARVE_ASSIGN_OR_RETURN(auto devices, space_->catalog().Scan(device_prefix_, moment_));
    return std::make_unique<AllCursor>(std::move(devices));
  }
  std::vector<std::unique_ptr<KeyValueCursor>> lists;
  for (const Tag& tag : filter.tags) {
    VARVE_ASSIGN_OR_RETURN(lists.emplace_back(),
                           space_->catalog().Scan(PostingPrefix(tag), moment_));
  }
  return std::make_unique<PostingCursor>(*this, std::move(lists));
}

void DeviceIndex::Put(std::string_view id, std::string_view stored_tags, const DeviceEntry& entry,
                      KeyValueBatch& batch) const {
  if (entry.tags != stored_tags) {
    for (const Tag& tag : DecodeTags(stored_tags)) batch.Delete(PostingPrefix(tag).append(id));
    const std::string posting = EncodeRecord(kDeviceVersion, [](ByteWriter&) {});
    for (const Tag& tag : DecodeTags(entry.tags)) batch.Put(PostingPrefix(tag).append(id), posting);
  }
  const std::string key = std::string(device_prefix_).append(id);
  if (!entry.exists()) return batch.Delete(key);
  batch.Put(key, EncodeRecord(kDeviceVersion, [&](ByteWriter& out) { entry.Encode(id, out); }));
}

void DeviceIndex::RemoveAll(KeyValueBatch& batch) const {
  batch.DeletePrefix(device_prefix_);
  batch.DeletePrefix(posting_prefix_);
}

absl::Status DeviceIndex::Compact(KeyValueStore& catalog) const {
  VARVE_RETURN_IF_ERROR(catalog.Compact(device_prefix_));
  return catalog.Compact(posting_prefix_);
}

std::string DeviceIndex::PostingPrefix(const Tag& tag) const {
  std::string prefix = posting_prefix_;
  const uint64_t key_hash = XXH3_64bits(tag.key.data(), tag.key.size());
  ByteWriter(prefix).Big<uint64_t>(
      XXH3_64bits_withSeed(tag.value.data(), tag.value.size(), key_hash));
  return prefix;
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

}  // namespace varve

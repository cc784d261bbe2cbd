#include "storage/format/tsfile/flat/metadata_builder.h"

#include "common/base/status.h"
#include "storage/format/tsfile/chunks/tail.h"

namespace varve::tsfile {
namespace {

// About what an entry of either map takes, apart from its strings' contents.
constexpr size_t kMapEntryBytes = 128;

void WriteTimes(const TimeRange& times, ByteWriter& out) {
  out.Big(times.min);
  out.Big(times.max);
}

}  // namespace

absl::Status MetadataBuilder::StartGroup(std::string_view device, const TimeRange& times,
                                         uint64_t offset, size_t chunks) {
  if (current_ == nullptr || current_->first != device) {
    const auto [place, is_new] = devices_.try_emplace(std::string(device));
    if (!is_new) {
      return absl::InvalidArgumentError(
          fmt::format("the groups of device {} are not consecutive", Quoted(device)));
    }
    current_ = &*place;
    heap_bytes_ += kMapEntryBytes + device.size();
  } else if (times.min <= current_->second.times.max) {
    return absl::InvalidArgumentError(
        fmt::format("the groups of device {} are not in time order", Quoted(device)));
  }
  Device& entry = current_->second;
  entry.times.Extend(times);
  ++entry.group_count;
  capacity_before_ = entry.groups.capacity();
  ByteWriter out(entry.groups);
  WriteBlob(out, device);
  out.Big(offset);
  end_offset_at_ = entry.groups.size();
  out.Big(uint64_t{0});
  out.Big(uint64_t{0});  // The group's version, which only IoTDB's deletions use.
  out.Big(static_cast<uint32_t>(chunks));
  return absl::OkStatus();
}

absl::Status MetadataBuilder::AddChunk(const EncodedChunk& chunk, uint64_t offset) {
  const ChunkHeader& header = chunk.header;
  VARVE_RETURN_IF_ERROR(CheckSize("a chunk", chunk.bytes.size()));
  if (const auto known = fields_.find(header.field); known == fields_.end()) {
    fields_.emplace(header.field, FieldSchema{header.type, header.encoding, header.compression});
    heap_bytes_ += kMapEntryBytes + header.field.size();
  } else if (known->second.type != header.type) {
    return absl::InvalidArgumentError(
        fmt::format("field {} is both {} and {}", Quoted(header.field),
                    TypeName(known->second.type), TypeName(header.type)));
  }
  ByteWriter out(current_->second.groups);
  WriteBlob(out, header.field);
  out.Big(offset);
  out.Big(uint64_t{chunk.page.count});
  WriteTimes(chunk.page.times, out);
  out.Big(static_cast<uint16_t>(header.type));
  chunk.statistics.WriteDigest(version_, out);
  if (version_ == Version::k000001) bloom_filter_.Add(current_->first, header.field);
  ++chunk_count_;
  return absl::OkStatus();
}

void MetadataBuilder::EndGroup(uint64_t offset) {
  std::string& groups = current_->second.groups;
  StoreBig(&groups[end_offset_at_], offset);
  heap_bytes_ += groups.capacity() - capacity_before_;
}

void MetadataBuilder::WriteSchema(TimeUnit unit, ByteWriter& out) const {
  out.Big(static_cast<uint32_t>(fields_.size()));
  for (const auto& [name, field] : fields_) {
    WriteBlob(out, name);  // As the key, then as part of the value.
    WriteBlob(out, name);
    out.Big(static_cast<uint16_t>(field.type));
    out.Big(static_cast<uint16_t>(field.encoding));
    out.Big(static_cast<uint16_t>(field.compression));
    out.Big(uint32_t{1});  // Properties.
    WriteBlob(out, kTimeUnitProperty);
    WriteBlob(out, UnitName(unit));
  }
}

absl::Status MetadataBuilder::Write(TimeUnit unit, FileAppender& file) const {
  VARVE_RETURN_IF_ERROR(file.Append(std::string(1, kMetadataMarker)));
  std::string tail;
  ByteWriter out(tail);
  out.Big(static_cast<uint32_t>(devices_.size()));
  for (const auto& [name, device] : devices_) {
    std::string head;
    ByteWriter head_out(head);
    WriteTimes(device.times, head_out);
    head_out.Big(device.group_count);
    const size_t size = head.size() + device.groups.size();
    VARVE_RETURN_IF_ERROR(CheckSize("a device's metadata", size));

    WriteBlob(out, name);
    out.Big(file.size());
    out.Big(static_cast<uint32_t>(size));
    WriteTimes(device.times, out);
    VARVE_RETURN_IF_ERROR(file.Append(head));
    VARVE_RETURN_IF_ERROR(file.Append(device.groups));
  }
  WriteSchema(unit, out);
  if (version_ == Version::k080) out.Big(kMetadataVersion080);
  out.Byte(1);  // An author follows.
  WriteBlob(out, Author());
  if (version_ == Version::k000001) {
    out.Big(static_cast<uint32_t>(chunk_count_));
    out.Big(uint32_t{0});  // Invalid chunks.
    bloom_filter_.Write(out);
  }
  return WriteTail(std::move(tail), version_, file);
}

}  // namespace varve::tsfile

#include "storage/table/block_directory.h"

#include "common/packed.h"
#include "common/record.h"
#include "storage/table/block_cursor.h"

namespace varve {
namespace {

// Covers the descriptor and every other cell of the file.
constexpr uint8_t kVersion = 1;
constexpr uint64_t kSignBit = uint64_t{1} << 63;

}  // namespace

std::string FileDescriptor::Encode() const {
  return EncodeRecord(kVersion, [&](ByteWriter& out) {
    out.Sized(table.database);
    out.Sized(table.table);
    out.Varint(Raw(shard));
    out.Little(stamp);
    WriteTimeUnit(unit, out);
    out.Varint(fields.size());
    for (const Field& field : fields) {
      out.Sized(field.name);
      out.Little(field.type);
    }
  });
}

absl::StatusOr<FileDescriptor> FileDescriptor::Decode(std::string_view bytes) {
  FileDescriptor descriptor;
  VARVE_RETURN_IF_ERROR(DecodeRecord("the file's descriptor", kVersion, bytes, [&](ByteReader& in) {
    descriptor.table.database = in.Sized();
    descriptor.table.table = in.Sized();
    descriptor.shard = static_cast<ShardId>(in.Varint());
    descriptor.stamp = in.Little<uint64_t>();
    descriptor.unit = ReadTimeUnit(in);
    for (size_t i = in.Count(); i > 0 && in.ok(); --i) {
      descriptor.fields.push_back({std::string(in.Sized()), ReadFieldType(in)});
    }
  }));
  return descriptor;
}

void BlockKey::EncodeTo(std::string& key) const {
  key.assign(device);
  ByteWriter out(key);
  out.Byte(0);
  out.Big(static_cast<uint64_t>(last_time) ^ kSignBit);
}

std::optional<BlockKey> BlockKey::Decode(std::string_view key) {
  constexpr size_t kSuffix = 1 + sizeof(uint64_t);
  if (key.size() < kSuffix || key.find('\0') != key.size() - kSuffix) return {};
  const auto time = LoadBig<uint64_t>(key.data() + key.size() - sizeof(uint64_t));
  return BlockKey{key.substr(0, key.size() - kSuffix), static_cast<int64_t>(time ^ kSignBit)};
}

BlockDirectory BlockDirectory::Of(const Block& block) {
  BlockDirectory directory{.first_time = block.times.front()};
  directory.columns.reserve(block.columns.size());
  for (const Column& column : block.columns) {
    directory.columns.push_back(
        {column.field, column.type == FieldType::kText
                           ? Summary{.count = column.size()}
                           : Summary::Of(block.times, column, 0, column.size())});
  }
  return directory;
}

void BlockDirectory::Encode(FileForm form, std::span<const Field> fields, ByteWriter& out) const {
  out.Little(first_time);
  out.Varint(columns.size());
  uint64_t previous_end = 0;
  for (const DirectoryColumn& column : columns) {
    out.Varint(column.field);
    const FieldType type = fields[column.field].type;
    if (type == FieldType::kText) {
      out.Varint(column.summary.count);
    } else {
      column.summary.Encode(type, first_time, out);
    }
    out.Varint(column.location.size);
    if (form == FileForm::kPaged) continue;
    out.SignedVarint(static_cast<int64_t>(column.location.offset - previous_end));
    out.Little(column.location.crc);
    previous_end = column.location.offset + column.location.size;
  }
}

void BlockDirectory::Decode(FileForm form, std::span<const Field> fields, ByteReader& in) {
  first_time = in.Little<int64_t>();
  const size_t count = in.Count();
  if (count > fields.size()) return in.Fail();
  columns.resize(count);
  uint64_t previous_end = 0;
  uint64_t least_field = 0;
  for (DirectoryColumn& column : columns) {
    const uint64_t field = in.Varint();
    if (field < least_field || field >= fields.size()) return in.Fail();
    least_field = field + 1;
    column.field = static_cast<uint32_t>(field);
    const FieldType type = fields[field].type;
    column.summary = type == FieldType::kText ? Summary{.count = in.Varint()}
                                              : Summary::Decode(type, first_time, in);
    if (column.summary.count == 0 || column.summary.count > kMaxBlockRows) return in.Fail();
    column.location.size = static_cast<uint32_t>(in.Varint());
    if (form == FileForm::kPaged) continue;
    column.location.offset = previous_end + in.SignedVarint();
    column.location.crc = in.Little<uint32_t>();
    previous_end = column.location.offset + column.location.size;
  }
}

void WriteTimeUnit(tsfile::TimeUnit unit, ByteWriter& out) { out.Varint(Raw(unit)); }

tsfile::TimeUnit ReadTimeUnit(ByteReader& in) {
  using enum tsfile::TimeUnit;
  const auto unit = static_cast<tsfile::TimeUnit>(in.Varint());
  if (unit == kNanosecond || unit == kMicrosecond || unit == kMillisecond) return unit;
  in.Fail();
  return kNanosecond;
}

}  // namespace varve

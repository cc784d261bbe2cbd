#include "storage/table/block_directory.h"

#include "common/base/record.h"
#include "common/model/packed.h"
#include "storage/table/block_cursor.h"

namespace varve {
namespace {

// Covers the descriptor and every other cell of the file.
constexpr uint8_t kVersion = 1;
// The same, for the index of a TsFile of version 4.
constexpr uint8_t kVersionForTsFile4 = 2;
constexpr uint64_t kSignBit = uint64_t{1} << 63;

void WriteChunkPlace(const tsfile::ChunkLocation& chunk, uint64_t& previous_end, ByteWriter& out) {
  out.Varint(chunk.size);
  out.SignedVarint(static_cast<int64_t>(chunk.offset - previous_end));
  out.Little(chunk.crc);
  previous_end = chunk.offset + chunk.size;
}

tsfile::ChunkLocation ReadChunkPlace(uint64_t& previous_end, ByteReader& in) {
  tsfile::ChunkLocation chunk{.size = static_cast<uint32_t>(in.Varint())};
  chunk.offset = previous_end + in.SignedVarint();
  chunk.crc = in.Little<uint32_t>();
  previous_end = chunk.offset + chunk.size;
  return chunk;
}

}  // namespace

std::string FileDescriptor::Encode() const {
  const uint8_t layout = version == tsfile::Version::k4 ? kVersionForTsFile4 : kVersion;
  return EncodeRecord(layout, [&](ByteWriter& out) {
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
  if (bytes.starts_with(kVersionForTsFile4)) descriptor.version = tsfile::Version::k4;
  const auto read = [&](ByteReader& in) {
    descriptor.table.database = in.Sized();
    descriptor.table.table = in.Sized();
    descriptor.shard = static_cast<ShardId>(in.Varint());
    descriptor.stamp = in.Little<uint64_t>();
    descriptor.unit = ReadTimeUnit(in);
    for (size_t i = in.Count(); i > 0 && in.ok(); --i) {
      descriptor.fields.push_back({std::string(in.Sized()), ReadFieldType(in)});
    }
  };
  VARVE_RETURN_IF_ERROR(DecodeRecord("the file's descriptor", kVersionForTsFile4, bytes, read));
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
  BlockDirectory directory{.first_time = block.times.front(),
                           .rows = static_cast<uint32_t>(block.size())};
  directory.columns.reserve(block.columns.size());
  for (const Column& column : block.columns) {
    directory.columns.push_back(
        {column.field, column.type == FieldType::kText
                           ? Summary{.count = column.size()}
                           : Summary::Of(block.times, column, 0, column.size())});
  }
  return directory;
}

void BlockDirectory::Encode(FileForm form, const FileDescriptor& file, ByteWriter& out) const {
  out.Little(first_time);
  out.Varint(columns.size());
  uint64_t previous_end = 0;
  if (file.version == tsfile::Version::k4) {
    out.Varint(rows);
    WriteChunkPlace(time_chunk, previous_end, out);
  }
  for (const DirectoryColumn& column : columns) {
    out.Varint(column.field);
    const FieldType type = file.fields[column.field].type;
    if (type == FieldType::kText) {
      out.Varint(column.summary.count);
    } else {
      column.summary.Encode(type, first_time, out);
    }
    if (form == FileForm::kPaged) {
      out.Varint(column.location.size);
    } else {
      WriteChunkPlace(column.location, previous_end, out);
    }
  }
}

void BlockDirectory::Decode(FileForm form, const FileDescriptor& file, ByteReader& in) {
  const std::vector<Field>& fields = file.fields;
  first_time = in.Little<int64_t>();
  const size_t count = in.Count();
  if (count > fields.size()) return in.Fail();
  columns.resize(count);
  uint64_t previous_end = 0;
  if (file.version == tsfile::Version::k4) {
    rows = static_cast<uint32_t>(in.Varint());
    time_chunk = ReadChunkPlace(previous_end, in);
    if (form == FileForm::kPaged || rows == 0 || rows > kMaxBlockRows) return in.Fail();
  }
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
    if (form == FileForm::kPaged) {
      column.location.size = static_cast<uint32_t>(in.Varint());
    } else {
      column.location = ReadChunkPlace(previous_end, in);
    }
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

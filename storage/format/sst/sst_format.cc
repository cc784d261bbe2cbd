#include "storage/format/sst/sst_format.h"

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "common/base/status.h"

namespace varve::sst {
namespace {

constexpr uint32_t kMagic = 0x53535433;
constexpr uint32_t kVersion = 1;
constexpr uint8_t kSnappy = 1;
constexpr uint32_t kChecksummedFlag = 1;

// The header.
constexpr size_t kVersionAt = 4;
constexpr size_t kCompressionAt = 8;
constexpr size_t kFlagsAt = 12;
constexpr size_t kChecksumAt = 128;

// Calls `visit(offset, field)` for each of the header's 64-bit fields.
void ForEachField(auto& header, const auto& visit) {
  visit(32, header.index_offset);
  visit(40, header.index_size);
  visit(48, header.root_offset);
  visit(64, header.data_offset);
  visit(72, header.data_size);
  visit(80, header.row_count);
  visit(96, header.min_key);
  visit(104, header.max_key);
  visit(112, header.min_time);
  visit(120, header.max_time);
}

constexpr uint8_t kInternalNode = 0;
constexpr uint8_t kLeafNode = 1;
constexpr size_t kNodeReservedBytes = 28;

constexpr uint32_t kRowMagic = 0x524F5733;
constexpr uint8_t kTrailerVersion = 1;

// Of the whole header with zero in the checksum's place.
uint32_t HeaderChecksum(std::string_view bytes) {
  std::string cleared(bytes);
  StoreLittle<uint32_t>(cleared.data() + kChecksumAt, 0);
  return Crc32(cleared);
}

}  // namespace

bool HasMagic(std::string_view head) { return ByteReader(head).Little<uint32_t>() == kMagic; }

std::string EncodeHeader(const Header& header) {
  std::string bytes(kHeaderBytes, '\0');
  char* const out = bytes.data();
  StoreLittle(out, kMagic);
  StoreLittle(out + kVersionAt, kVersion);
  if (header.compressed) StoreLittle(out + kCompressionAt, kSnappy);
  ForEachField(header, [out](size_t at, auto field) { StoreLittle(out + at, field); });
  if (header.checksummed) {
    StoreLittle(out + kFlagsAt, kChecksummedFlag);
    StoreLittle(out + kChecksumAt, HeaderChecksum(bytes));
  }
  return bytes;
}

absl::StatusOr<Header> DecodeHeader(std::string_view bytes, std::string_view path) {
  if (!HasMagic(bytes)) return Damaged(path, 0, "this is not an SST file");
  const char* const in = bytes.data();
  Header header;
  header.compressed = LoadLittle<uint8_t>(in + kCompressionAt) == kSnappy;
  header.checksummed = (LoadLittle<uint32_t>(in + kFlagsAt) & kChecksummedFlag) != 0;
  // Either mark demands the check, so that losing one cannot make our file pass for a foreign one.
  const auto checksum = LoadLittle<uint32_t>(in + kChecksumAt);
  if ((header.checksummed || checksum != 0) && checksum != HeaderChecksum(bytes)) {
    return Damaged(path, 0, "the header does not match its checksum");
  }
  const auto version = LoadLittle<uint32_t>(in + kVersionAt);
  if (version > kVersion) return NewerVersion(path, version, kVersion);
  if (version != kVersion) return Damaged(path, kVersionAt, "the version is 0");
  ForEachField(header, [in]<typename T>(size_t at, T& field) { field = LoadLittle<T>(in + at); });
  return header;
}

std::string EncodeNode(uint8_t level, std::span<const NodeEntry> entries) {
  const bool is_leaf = level == 0;
  const std::span<const NodeEntry> keyed = entries.subspan(is_leaf ? 0 : 1);
  std::string bytes;
  ByteWriter out(bytes);
  out.Byte(is_leaf ? kLeafNode : kInternalNode);
  out.Little(static_cast<uint16_t>(keyed.size()));
  out.Byte(level);
  out.Extend(kNodeReservedBytes);
  for (const NodeEntry& entry : keyed) out.Little(entry.key);
  for (const NodeEntry& entry : entries) {
    out.Little(entry.offset);
    if (is_leaf) out.Little(entry.size);
  }
  VARVE_CHECK(bytes.size() <= kNodeBytes);
  bytes.resize(kNodeBytes);
  return bytes;
}

absl::StatusOr<Node> DecodeNode(std::string_view bytes, std::string_view path, uint64_t offset) {
  ByteReader in(bytes);
  const uint8_t type = in.Byte();
  const size_t key_count = in.Little<uint16_t>();
  in.Byte();  // The level, which lookups do not need.
  in.Bytes(kNodeReservedBytes);
  if (type != kLeafNode && type != kInternalNode) {
    return Damaged(path, offset, fmt::format("a node has the type {}", type));
  }
  Node node{.is_leaf = type == kLeafNode};
  ByteReader keys(in.Bytes(key_count * sizeof(int64_t)));
  for (size_t i = 0; in.ok() && i < key_count + (node.is_leaf ? 0 : 1); ++i) {
    node.entries.push_back({.key = node.is_leaf || i > 0 ? keys.Little<int64_t>() : INT64_MIN,
                            .offset = in.Little<uint64_t>(),
                            .size = node.is_leaf ? in.Little<uint32_t>() : 0});
  }
  if (!in.ok() || node.entries.empty()) {
    return Damaged(path, offset, fmt::format("a node cannot have {} keys", key_count));
  }
  return node;
}

void EncodeRow(const Row& row, std::string& out) {
  out.clear();
  ByteWriter writer(out);
  writer.Little(kRowMagic);
  writer.Little(row.sequence);
  writer.Little(row.time);
  writer.Little(static_cast<uint32_t>(row.json.size()));
  writer.Bytes(row.json);
  writer.Byte(kTrailerVersion);
  writer.Bytes(row.payload);
  writer.Little(Crc32(out));
}

absl::StatusOr<Row> DecodeRow(std::string_view bytes, bool checksummed, std::string_view path,
                              uint64_t offset) {
  if (checksummed) {
    const size_t covered = bytes.size() - sizeof(uint32_t);
    if (bytes.size() < sizeof(uint32_t) ||
        LoadLittle<uint32_t>(bytes.data() + covered) != Crc32(bytes.substr(0, covered))) {
      return Damaged(path, offset, "the row does not match its checksum");
    }
    bytes = bytes.substr(0, covered);
  }
  ByteReader in(bytes);
  if (in.Little<uint32_t>() != kRowMagic) return Damaged(path, offset, "no row starts here");
  Row row{.sequence = in.Little<int64_t>(),
          .time = in.Little<int64_t>(),
          .json = in.Bytes(in.Little<uint32_t>()),
          .offset = offset};
  if (checksummed) {
    if (const uint8_t version = in.Byte(); version > kTrailerVersion) {
      return NewerVersion(fmt::format("{}: the row at offset {}", path, offset), version,
                          kTrailerVersion);
    }
    row.payload = in.Rest();
  }
  if (!in.ok()) return Damaged(path, offset, "the row is cut short");
  return row;
}

}  // namespace varve::sst

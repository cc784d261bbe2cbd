// The constants and primitive types of NanoTS files. Integers are little-endian unless marked.
// See docs/formats/nanots.md.

#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "common/base/bytes.h"
#include "common/model/field.h"

namespace varve::nanots {

// NanoTS changed its layout without raising the file's version.
enum class Dialect : uint8_t {
  // The newest, with a long header.
  kHead,
  // That of the release with which the format's document came. It also holds the earliest files,
  // whose schemas and segments have version 1.
  kSpec,
  // What that document says word for word, which no release opens.
  kLiteral,
};

inline constexpr std::string_view kMagic = "NTSF";
inline constexpr std::string_view kMetaMagic = "NTSM";
inline constexpr std::string_view kSchemaMagic = "NTSC";
inline constexpr std::string_view kSegmentMagic = "NTTB";
inline constexpr std::string_view kSeriesMagic = "NTSG";
inline constexpr std::string_view kIndexMagic = "NTSI";
inline constexpr std::string_view kWalMagic = "NTWL";

// The magic and the version; kHead adds the offset of its footer.
inline constexpr uint64_t kShortHeaderBytes = 5;
inline constexpr uint64_t kLongHeaderBytes = 13;
// A record's type and length, and its checksum.
inline constexpr uint64_t kRecordHeaderBytes = 5;
inline constexpr uint64_t kChecksumBytes = 4;
inline constexpr uint64_t kMaxPayloadBytes = uint64_t{64} << 20;

inline constexpr int64_t kNanosecondsPerUnit = 1'000'000;
// The column of a series that has no schema.
inline constexpr std::string_view kValueField = "value";

enum class RecordType : uint8_t {
  kMeta = 1,
  kSchema = 2,
  kSegment = 3,
  kWal = 4,
  kCheckpoint = 5,
  kSeries = 6,
  kIndex = 7,
  kFooter = 8,
};

enum class Codec : uint8_t { kTimes = 1, kXor = 2, kIntegers = 3, kBooleans = 4, kText = 5 };

// INT32 and FLOAT take the codes of their wider types.
constexpr uint8_t CodeOf(FieldType type) {
  if (IsNumber(type)) return IsFloating(type) ? 1 : 2;
  return type == FieldType::kBoolean ? 3 : 4;
}
constexpr std::optional<FieldType> TypeOf(uint8_t code) {
  using enum FieldType;
  for (const FieldType type : {kDouble, kInt64, kBoolean, kText}) {
    if (CodeOf(type) == code) return type;
  }
  return std::nullopt;
}

// FNV-1a.
constexpr uint32_t Checksum(std::string_view bytes) {
  uint32_t hash = 0x811C9DC5;
  for (const char byte : bytes) hash = (hash ^ static_cast<uint8_t>(byte)) * 0x01000193;
  return hash;
}

constexpr size_t BitmapBytes(size_t rows) { return (rows + 7) / 8; }
constexpr bool BitAt(std::string_view bitmap, size_t row) {
  return (bitmap[row / 8] >> row % 8 & 1) != 0;
}

inline std::string_view ReadName(ByteReader& in) { return in.Bytes(in.Little<uint16_t>()); }
inline std::string_view ReadSized(ByteReader& in) { return in.Bytes(in.Little<uint32_t>()); }
// Returns the version that follows the magic.
inline uint8_t ReadMagic(ByteReader& in, std::string_view magic, uint8_t newest) {
  const bool matches = in.Bytes(magic.size()) == magic;
  const uint8_t version = in.Byte();
  if (!matches || version == 0 || version > newest) in.Fail();
  return version;
}

}  // namespace varve::nanots

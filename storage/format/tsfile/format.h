// The constants and primitive types of TsFile version 000001. Integers are big-endian.

#pragma once

#include <cstdint>
#include <string_view>

#include "common/bytes.h"

namespace varve::tsfile {

// A file starts with the magic and the version, and ends with the magic.
inline constexpr std::string_view kMagic = "TsFile";
inline constexpr std::string_view kVersion = "000001";
inline constexpr uint64_t kHeadBytes = kMagic.size() + kVersion.size();

inline constexpr uint8_t kGroupFooterMarker = 0;
inline constexpr uint8_t kChunkMarker = 1;
inline constexpr uint8_t kMetadataMarker = 2;

enum class Compression : uint8_t { kNone = 0, kSnappy = 1 };

// Sizes and counts are signed 32-bit numbers.
inline constexpr uint64_t kMaxSize = INT32_MAX;

// Varve's files name their author as this prefix and a number, the version of what Varve adds to
// the format: the escapes in field names and the schema property.
inline constexpr std::string_view kAuthorPrefix = "varve/";
inline constexpr uint64_t kAuthorVersion = 1;
inline constexpr std::string_view kTimeUnitProperty = "time_unit";

// A blob is a 32-bit length and that many bytes.
inline void WriteBlob(ByteWriter& out, std::string_view bytes) {
  out.Big(static_cast<uint32_t>(bytes.size()));
  out.Bytes(bytes);
}

inline std::string_view ReadBlob(ByteReader& in) { return in.Bytes(in.Big<uint32_t>()); }

}  // namespace varve::tsfile

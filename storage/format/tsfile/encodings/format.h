// The constants and primitive types that TsFile's versions share. Integers are big-endian.

#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "common/base/bytes.h"

namespace varve::tsfile {

enum class Version : uint8_t { k080, k000001, k4 };

inline constexpr std::string_view kMagic = "TsFile";
// Of the two older versions.
inline constexpr uint64_t kHeadBytes = 12;

constexpr std::string_view HeadOf(Version version) {
  if (version == Version::k4) return "TsFile\x04";
  return version == Version::k080 ? "TsFilev0.8.0" : "TsFile000001";
}
constexpr std::string_view TailMagicOf(Version version) {
  return version == Version::k080 ? HeadOf(version) : kMagic;
}
constexpr std::string_view VersionName(Version version) {
  if (version == Version::k4) return "4";
  return version == Version::k080 ? "0.8.0" : "000001";
}

inline constexpr uint8_t kGroupFooterMarker = 0;
inline constexpr uint8_t kChunkMarker = 1;
inline constexpr uint8_t kMetadataMarker = 2;
// Without the device's name.
inline constexpr uint64_t kGroupFooterBytes = 17;

// Version 0.8.0 has this number in its file metadata, and these keys where 000001 has positions.
inline constexpr uint32_t kMetadataVersion080 = 3;
inline constexpr std::array<std::string_view, 5> kDigestKeys = {"min_value", "max_value", "first",
                                                                "last", "sum"};

// The last two are only in version 4.
enum class Compression : uint8_t { kNone = 0, kSnappy = 1, kLz4 = 7, kZstd = 8 };

// Apache's names for the codes of any version.
std::string CompressionName(uint8_t code);
std::string EncodingName(uint8_t code, Version version = Version::k000001);

// Sizes and counts are signed 32-bit numbers.
inline constexpr uint64_t kMaxSize = INT32_MAX;

inline constexpr std::string_view kTimeUnitProperty = "time_unit";

// A blob is a 32-bit length and that many bytes.
inline void WriteBlob(ByteWriter& out, std::string_view bytes) {
  out.Big(static_cast<uint32_t>(bytes.size()));
  out.Bytes(bytes);
}

inline std::string_view ReadBlob(ByteReader& in) { return in.Bytes(in.Big<uint32_t>()); }

// Calls `read_item` for each item of a list with a 32-bit count, until `in` fails.
template <typename ReadItem>
void ReadList(ByteReader& in, const ReadItem& read_item) {
  for (auto left = in.Big<uint32_t>(); left > 0 && in.ok(); --left) read_item();
}

}  // namespace varve::tsfile

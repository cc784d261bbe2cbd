// The constants and primitive types of TsFile version 4. See docs/formats/tsfile-4.md.

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/bytes.h"
#include "common/model/block.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile::v4 {

inline constexpr uint8_t kGroupMarker = 0;
// A chunk of one page, which leaves its statistics to the metadata.
inline constexpr uint8_t kOnePageChunkMarker = 5;
// Set in the markers of a device's shared time column and of the columns that share it.
inline constexpr uint8_t kTimeColumnBit = 0x80;
inline constexpr uint8_t kValueColumnBit = 0x40;
inline constexpr uint8_t kKindBits = 0x3F;

// The most children of a node of the index.
inline constexpr size_t kIndexDegree = 256;

// The first six are FieldType's.
enum class DataType : uint8_t {
  kBoolean = 0,
  kInt32 = 1,
  kInt64 = 2,
  kFloat = 3,
  kDouble = 4,
  kText = 5,
  kTimeColumn = 6,
  kTimestamp = 8,
  kDate = 9,
  kBlob = 10,
  kString = 11,
};

enum class NodeKind : uint8_t { kInnerDevices, kLeafDevices, kInnerSeries, kLeafSeries };
enum class ColumnKind : uint8_t { kTag = 0, kField = 1 };

// Beyond those of Encoding.
inline constexpr uint8_t kDictionaryCode = 1;
inline constexpr uint8_t kGorillaCode = 8;
inline constexpr uint8_t kZigzagCode = 9;

// Varve's properties of a file.
inline constexpr std::string_view kAuthorProperty = "varve.author";
inline constexpr std::string_view kUnitProperty = "varve.time_unit";
inline constexpr std::string_view kTableProperty = "varve.table";
// Followed by the stored name of a column whose own name is another.
inline constexpr std::string_view kNamePropertyPrefix = "varve.column.";

// Nothing for an unknown code.
std::optional<DataType> DataTypeFromCode(uint8_t code);
std::string_view DataTypeName(DataType type);
// The type in which Varve holds it.
FieldType FieldTypeOf(DataType type);

// A string is a zigzag varint length, -1 for null, and the bytes.
inline void WriteString(ByteWriter& out, std::optional<std::string_view> text) {
  out.SignedVarint(text ? std::ssize(*text) : -1);
  if (text) out.Bytes(*text);
}
inline std::optional<std::string_view> ReadNullable(ByteReader& in) {
  const int64_t size = in.SignedVarint();
  if (size == -1) return std::nullopt;
  return in.Bytes(size);
}
inline std::string_view ReadString(ByteReader& in) { return ReadNullable(in).value_or(""); }

// The name of a table and the values of its tag columns, or the levels of a path.
using DeviceId = std::vector<std::optional<std::string>>;
void WriteDeviceId(ByteWriter& out, const DeviceId& id);
DeviceId ReadDeviceId(ByteReader& in);

// What a page that shares its times starts with: which of the rows have a value.
struct Presence {
  uint32_t rows = 0;
  std::string_view bits;

  void List(std::vector<uint32_t>& out) const {
    for (uint32_t row = 0; row < rows; ++row) {
      if ((bits[row / 8] << row % 8 & 0x80) != 0) out.push_back(row);
    }
  }
};
inline Presence ReadPresence(ByteReader& in) {
  const auto rows = in.Big<uint32_t>();
  return {rows, in.Bytes((uint64_t{rows} + 7) / 8)};
}

// What all statistics start with.
struct Extent {
  uint64_t count = 0;
  TimeRange times;
};
// Passes over the statistics of the values.
Extent ReadStatistics(DataType type, ByteReader& in);

}  // namespace varve::tsfile::v4

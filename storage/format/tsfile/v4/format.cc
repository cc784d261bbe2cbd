#include "storage/format/tsfile/v4/format.h"

#include <array>

#include "storage/format/tsfile/encodings/plain.h"

namespace varve::tsfile::v4 {
namespace {

constexpr std::array<std::string_view, 12> kTypeNames = {"BOOLEAN",   "INT32", "INT64",  "FLOAT",
                                                         "DOUBLE",    "TEXT",  "VECTOR", "",
                                                         "TIMESTAMP", "DATE",  "BLOB",   "STRING"};

// A null segment takes one byte in a file and forty in memory.
constexpr size_t kMaxSegments = 4096;

}  // namespace

std::optional<DataType> DataTypeFromCode(uint8_t code) {
  if (code >= kTypeNames.size() || kTypeNames[code].empty()) return std::nullopt;
  return DataType{code};
}

std::string_view DataTypeName(DataType type) { return kTypeNames[static_cast<size_t>(type)]; }

FieldType FieldTypeOf(DataType type) {
  if (type == DataType::kTimeColumn || type == DataType::kTimestamp) return FieldType::kInt64;
  if (type == DataType::kDate) return FieldType::kInt32;
  return type > DataType::kText ? FieldType::kText : static_cast<FieldType>(type);
}

void WriteDeviceId(ByteWriter& out, const DeviceId& id) {
  out.Varint(id.size());
  for (const std::optional<std::string>& segment : id) WriteString(out, segment);
}

DeviceId ReadDeviceId(ByteReader& in) {
  DeviceId id;
  const size_t count = in.Count();
  if (count > kMaxSegments) in.Fail();
  while (in.ok() && id.size() < count) id.emplace_back(ReadNullable(in));
  return id;
}

Extent ReadStatistics(DataType type, ByteReader& in) {
  const Extent extent{in.Varint(), {in.Big<int64_t>(), in.Big<int64_t>()}};
  if (type == DataType::kTimeColumn || type == DataType::kBlob) return extent;
  const FieldType held = FieldTypeOf(type);
  // The first and the last, and for the others the bounds too.
  const size_t values = type == DataType::kBoolean || type == DataType::kText ? 2 : 4;
  if (held == FieldType::kText) {
    for (size_t i = 0; i < values; ++i) ReadBlob(in);
  } else {
    in.Bytes(values * PlainWidth(held) + sizeof(double));
  }
  return extent;
}

}  // namespace varve::tsfile::v4

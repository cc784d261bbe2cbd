#include "storage/format/tsfile/encodings/plain.h"

#include <algorithm>
#include <cstdint>

#include "common/base/bytes.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {
namespace {

template <typename T>
void StoreAll(std::span<const Word> values, char* out) {
  for (size_t i = 0; i < values.size(); ++i) {
    StoreBig(out + i * sizeof(T), static_cast<T>(values[i]));
  }
}

// Sign-extends if T is signed.
template <typename T>
void LoadAll(const char* in, std::span<Word> out) {
  for (size_t i = 0; i < out.size(); ++i)
    out[i] = static_cast<Word>(LoadBig<T>(in + i * sizeof(T)));
}

}  // namespace

void EncodePlain(FieldType type, std::span<const Word> values, std::string& out) {
  const size_t width = PlainWidth(type);
  char* bytes = ByteWriter(out).Extend(values.size() * width);
  if (width == sizeof(uint8_t)) StoreAll<uint8_t>(values, bytes);
  if (width == sizeof(uint32_t)) StoreAll<uint32_t>(values, bytes);
  if (width == sizeof(uint64_t)) StoreAll<uint64_t>(values, bytes);
}

void EncodePlainText(const Column& column, std::string& out) {
  ByteWriter writer(out);
  for (size_t i = 0; i < column.size(); ++i) WriteBlob(writer, column.TextAt(i));
}

bool DecodePlain(FieldType type, std::string_view bytes, std::span<Word> out) {
  if (bytes.size() != out.size() * PlainWidth(type)) return false;
  if (type == FieldType::kBoolean) {
    for (size_t i = 0; i < out.size(); ++i) out[i] = ToWord(bytes[i] != 0);
  } else if (type == FieldType::kInt32) {
    LoadAll<int32_t>(bytes.data(), out);
  } else if (type == FieldType::kFloat) {
    LoadAll<uint32_t>(bytes.data(), out);
  } else {
    LoadAll<uint64_t>(bytes.data(), out);
  }
  return true;
}

bool DecodePlainText(std::string_view bytes, Column& column, std::span<Word> out) {
  if (column.text.size() + bytes.size() > UINT32_MAX) return false;
  ByteReader in(bytes);
  for (Word& word : out) word = column.StoreText(ReadBlob(in));
  return in.done();
}

void ReversePlain(FieldType type, std::endian order, std::span<char> bytes) {
  const size_t width = PlainWidth(type);
  for (size_t at = 0; at + width <= bytes.size(); at += width) {
    std::ranges::reverse(bytes.subspan(at, width));
    if (type != FieldType::kText) continue;
    at += order == std::endian::big ? LoadLittle<uint32_t>(&bytes[at])
                                    : LoadBig<uint32_t>(&bytes[at]);
  }
}

}  // namespace varve::tsfile

#include "storage/format/tsfile/v4/decoding.h"

#include <vector>

#include "storage/format/tsfile/encodings/bit_stream.h"
#include "storage/format/tsfile/encodings/decimal_scale.h"
#include "storage/format/tsfile/encodings/encoding.h"
#include "storage/format/tsfile/encodings/plain.h"
#include "storage/format/tsfile/encodings/rle.h"
#include "storage/format/tsfile/v4/format.h"

namespace varve::tsfile::v4 {
namespace {

using enum FieldType;

// In place of a number of decimal places, these say that one or two bit sets follow.
constexpr uint64_t kSomeUnscaled = INT32_MAX;
constexpr uint64_t kSomeRaw = INT32_MAX - 1;

bool DecodeVarints(std::string_view bytes, Column& column) {
  ByteReader in(bytes);
  for (Word& word : column.words) {
    const int64_t value = in.SignedVarint();
    word = column.type == kInt32 ? ToWord(static_cast<int32_t>(value)) : ToWord(value);
  }
  return in.done();
}

// The values' size in bytes and their count, and then the values.
bool DecodeZigzag(std::string_view bytes, Column& column) {
  ByteReader in(bytes);
  const uint64_t size = in.Varint();
  return in.Varint() == column.size() && size == in.remaining() && DecodeVarints(in.Rest(), column);
}

bool DecodeStrings(std::string_view bytes, Column& column) {
  ByteReader in(bytes);
  for (Word& word : column.words) word = column.StoreText(ReadString(in));
  return in.done();
}

// The distinct strings, and then each value's position among them in RLE.
bool DecodeDictionary(std::string_view bytes, Column& column) {
  ByteReader in(bytes);
  std::vector<Word> entries;
  for (int64_t left = in.SignedVarint(); left > 0 && in.ok(); --left) {
    entries.push_back(column.StoreText(ReadString(in)));
    if (entries.size() > column.size()) return false;
  }
  if (!in.ok() || !DecodeRle<int32_t>(in.Rest(), column.words)) return false;
  for (Word& word : column.words) {
    if (word >= entries.size()) return false;
    word = entries[word];
  }
  return true;
}

// The scheme of the Gorilla paper. A closing entry follows, which going by the count makes
// needless.
bool DecodeXor(std::string_view bytes, Column& column) {
  const int width = 8 * static_cast<int>(PlainWidth(column.type));
  const int size_bits = width == 32 ? 5 : 6;
  BitReader bits(bytes);
  Word value = bits.Get(width);
  int lead = 0;
  int length = width;
  for (size_t i = 0; i < column.size(); ++i) {
    if (i > 0 && bits.Get(1) != 0) {
      if (bits.Get(1) != 0) {
        lead = static_cast<int>(bits.Get(size_bits));
        length = static_cast<int>(bits.Get(size_bits)) + 1;
        if (lead + length > width) return false;
      }
      value ^= bits.Get(length) << (width - lead - length);
    }
    column.words[i] = column.type == kInt32 ? ToWord(static_cast<int32_t>(value)) : value;
  }
  return BytesForBits(bits.position()) <= bytes.size();
}

// Scaled floats of which some did not fit: the first bit set marks those that were scaled, and the
// second those that are stored as their bits. The rest were rounded to whole numbers.
template <typename F>
bool DecodeOverflowed(Encoding encoding, ByteReader& in, bool has_raw, size_t count,
                      Column& column) {
  if (in.Varint() != count) return false;
  const std::string_view scaled = in.Bytes(count / 8 + 1);
  const std::string_view raw = has_raw ? in.Bytes(count / 8 + 1) : "";
  const uint64_t places = in.Varint();
  Column integers{.type = column.type == kFloat ? kInt32 : kInt64};
  if (!in.ok() || !DecodeValues(encoding, in.Rest(), count, integers)) return false;
  column.words = std::move(integers.words);
  for (size_t i = 0; i < count; ++i) {
    const auto marked = [i](std::string_view set) { return (set[i / 8] >> i % 8 & 1) != 0; };
    Word& word = column.words[i];
    if (has_raw && marked(raw)) {
      if (column.type == kFloat) word = static_cast<uint32_t>(word);
    } else {
      Unscale<F>(marked(scaled) ? places : 0, {&word, 1});
    }
  }
  return true;
}

bool DecodeAsOlder(Encoding encoding, std::string_view bytes, size_t count, Column& column) {
  if (IsFloating(column.type) && (encoding == Encoding::kRle || encoding == Encoding::kTs2Diff)) {
    ByteReader in(bytes);
    if (const uint64_t first = in.Varint(); first == kSomeUnscaled || first == kSomeRaw) {
      const auto decode =
          column.type == kFloat ? DecodeOverflowed<float> : DecodeOverflowed<double>;
      return decode(encoding, in, first == kSomeRaw, count, column);
    }
  }
  return DecodeValues(encoding, bytes, count, column);
}

}  // namespace

bool CanDecode(uint8_t encoding) {
  return encoding == kDictionaryCode || encoding == kGorillaCode || encoding == kZigzagCode ||
         EncodingFromCode(encoding).has_value();
}

bool Decode(uint8_t encoding, std::string_view bytes, size_t count, Column& column) {
  // Encoders that were given nothing may still have written their end.
  if (count == 0) return true;
  const auto with = [&](bool (*decode)(std::string_view, Column&), bool applies) {
    column.words.resize(count);
    return applies && decode(bytes, column);
  };
  const FieldType type = column.type;
  if (encoding == kGorillaCode) return with(DecodeXor, IsNumber(type));
  if (encoding == kDictionaryCode) return with(DecodeDictionary, type == kText);
  if (encoding == kZigzagCode) return with(DecodeZigzag, type == kInt32 || type == kInt64);
  if (Encoding{encoding} == Encoding::kPlain && (type == kInt32 || type == kText)) {
    return with(type == kText ? DecodeStrings : DecodeVarints, true);
  }
  return DecodeAsOlder(Encoding{encoding}, bytes, count, column);
}

}  // namespace varve::tsfile::v4

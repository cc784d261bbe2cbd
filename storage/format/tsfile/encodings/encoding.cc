#include "storage/format/tsfile/encodings/encoding.h"

#include <algorithm>
#include <optional>

#include "common/base/bytes.h"
#include "common/base/status.h"
#include "storage/format/tsfile/encodings/decimal_scale.h"
#include "storage/format/tsfile/encodings/gorilla.h"
#include "storage/format/tsfile/encodings/plain.h"
#include "storage/format/tsfile/encodings/regular.h"
#include "storage/format/tsfile/encodings/rle.h"
#include "storage/format/tsfile/encodings/ts2diff.h"

namespace varve::tsfile {
namespace {

// No float has a digit further right. A larger number in a file is damage.
constexpr uint64_t kMaxDecimalPlaces = 1074;

// The smaller of the two encodings for integers.
template <typename T>
class IntegerEncoder {
 public:
  explicit IntegerEncoder(std::span<const Word> values) : rle_(values), ts2diff_(values) {}

  size_t size() const { return std::min(rle_.size(), ts2diff_.size()); }
  Encoding Write(std::string& out) const {
    if (rle_.size() <= ts2diff_.size()) {
      rle_.Write(out);
      return Encoding::kRle;
    }
    ts2diff_.Write(out);
    return Encoding::kTs2Diff;
  }

 private:
  RleEncoder<T> rle_;
  Ts2DiffEncoder<T> ts2diff_;
};

// Each of these three appends nothing and returns kPlain unless it can do better than that.

Encoding CompactBooleans(std::span<const Word> values, std::string& out) {
  const RleEncoder<int32_t> rle(values);
  if (rle.size() >= values.size()) return Encoding::kPlain;
  rle.Write(out);
  return Encoding::kRle;
}

template <typename T>
Encoding CompactIntegers(std::span<const Word> values, std::string& out) {
  const IntegerEncoder<T> encoder(values);
  return encoder.size() < values.size() * sizeof(T) ? encoder.Write(out) : Encoding::kPlain;
}

template <typename F, typename T>
Encoding CompactFloats(std::span<const Word> values, std::string& out) {
  const size_t plain_size = values.size() * sizeof(F);
  size_t best = plain_size;
  std::vector<Word> integers;
  std::optional<IntegerEncoder<T>> scaled;
  const std::optional<uint32_t> places = ScaleExactly<F>(values, integers);
  if (places) best = std::min(best, 1 + scaled.emplace(integers).size());

  if (const std::optional<size_t> size = GorillaSize<F>(values, best)) {
    EncodeGorilla<F>(values, *size, out);
    return Encoding::kGorilla;
  }
  if (!places || !scaled || best == plain_size) return Encoding::kPlain;
  ByteWriter(out).Varint(*places);
  return scaled->Write(out);
}

Encoding Compact(const Column& column, std::string& out) {
  switch (column.type) {
    case FieldType::kBoolean:
      return CompactBooleans(column.words, out);
    case FieldType::kInt32:
      return CompactIntegers<int32_t>(column.words, out);
    case FieldType::kInt64:
      return CompactIntegers<int64_t>(column.words, out);
    case FieldType::kFloat:
      return CompactFloats<float, int32_t>(column.words, out);
    case FieldType::kDouble:
      return CompactFloats<double, int64_t>(column.words, out);
    case FieldType::kText:
      break;
  }
  return Encoding::kPlain;
}

bool DecodeBooleans(Encoding encoding, std::string_view bytes, std::span<Word> out) {
  if (encoding != Encoding::kRle || !DecodeRle<int32_t>(bytes, out)) return false;
  for (Word& word : out) word = ToWord(word != 0);
  return true;
}

template <typename T>
bool DecodeIntegers(Encoding encoding, std::string_view bytes, std::span<Word> out) {
  if (encoding == Encoding::kTs2Diff) return DecodeTs2Diff<T>(bytes, out);
  if (encoding == Encoding::kRle) return DecodeRle<T>(bytes, out);
  return encoding == Encoding::kRegular && DecodeRegular<T>(bytes, out);
}

template <typename F, typename T>
bool DecodeFloats(Encoding encoding, std::string_view bytes, std::span<Word> out) {
  if (encoding == Encoding::kGorilla) return DecodeGorilla<F>(bytes, out);
  ByteReader in(bytes);
  const uint64_t places = in.Varint();
  if (encoding == Encoding::kRegular || !in.ok() || places > kMaxDecimalPlaces ||
      !DecodeIntegers<T>(encoding, in.Rest(), out)) {
    return false;
  }
  Unscale<F>(places, out);
  return true;
}

bool Decode(Encoding encoding, std::string_view bytes, Column& column, std::span<Word> out) {
  if (encoding == Encoding::kPlain) {
    return column.type == FieldType::kText ? DecodePlainText(bytes, column, out)
                                           : DecodePlain(column.type, bytes, out);
  }
  switch (column.type) {
    case FieldType::kBoolean:
      return DecodeBooleans(encoding, bytes, out);
    case FieldType::kInt32:
      return DecodeIntegers<int32_t>(encoding, bytes, out);
    case FieldType::kInt64:
      return DecodeIntegers<int64_t>(encoding, bytes, out);
    case FieldType::kFloat:
      return DecodeFloats<float, int32_t>(encoding, bytes, out);
    case FieldType::kDouble:
      return DecodeFloats<double, int64_t>(encoding, bytes, out);
    case FieldType::kText:
      break;
  }
  return false;
}

}  // namespace

std::optional<Encoding> EncodingFromCode(uint16_t code) {
  for (const Encoding encoding : {Encoding::kPlain, Encoding::kRle, Encoding::kTs2Diff,
                                  Encoding::kGorilla, Encoding::kRegular}) {
    if (code == static_cast<uint16_t>(encoding)) return encoding;
  }
  return std::nullopt;
}

Encoding EncodeValues(const Column& column, std::string& out) {
  VARVE_CHECK(!column.empty() && column.size() <= kMaxDecodedValues);
  const Encoding encoding = Compact(column, out);
  if (column.type == FieldType::kText) {
    EncodePlainText(column, out);
  } else if (encoding == Encoding::kPlain) {
    EncodePlain(column.type, column.words, out);
  }
  return encoding;
}

bool DecodeValues(Encoding encoding, std::string_view bytes, size_t count, Column& column) {
  if (count > kMaxDecodedValues) return false;
  if (count == 0) return bytes.empty();
  const size_t words_before = column.words.size();
  const size_t text_before = column.text.size();
  column.words.resize(words_before + count);
  if (Decode(encoding, bytes, column, std::span(column.words).last(count))) return true;
  column.words.resize(words_before);
  column.text.resize(text_before);
  return false;
}

void EncodeTimes(std::span<const int64_t> times, std::string& out) {
  VARVE_CHECK(times.size() <= kMaxDecodedValues);
  if (times.empty()) return;
  Ts2DiffEncoder<int64_t>({reinterpret_cast<const Word*>(times.data()), times.size()}).Write(out);
}

bool DecodeTimes(std::string_view bytes, size_t count, std::vector<int64_t>& times) {
  if (count > kMaxDecodedValues || !Ts2DiffHolds<int64_t>(bytes, count)) return false;
  const size_t before = times.size();
  times.resize(before + count);
  return DecodeTs2Diff<int64_t>(bytes, {reinterpret_cast<Word*>(times.data()) + before, count});
}

}  // namespace varve::tsfile

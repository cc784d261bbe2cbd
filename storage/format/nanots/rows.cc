#include "storage/format/nanots/rows.h"

#include <algorithm>

#include "storage/format/nanots/codecs.h"
#include "storage/format/points/point_file.h"

namespace varve::nanots {
namespace {

enum class WalKind : uint8_t { kPoint = 1, kFloatRow = 2, kTypedRow = 3, kBatch = 4 };

// Passes over `count` values as a WAL record has them, and returns their bytes.
std::string_view TakePlain(FieldType type, size_t count, ByteReader& in) {
  if (type != FieldType::kText) return in.Bytes(count * (IsNumber(type) ? sizeof(Word) : 1));
  ByteReader ahead = in;
  for (; count > 0 && ahead.ok(); --count) ReadSized(ahead);
  if (!ahead.ok()) in.Fail();
  return in.Bytes(ahead.position() - in.position());
}

bool DecodePlain(std::string_view bytes, size_t count, Column& out) {
  ByteReader in(bytes);
  while (out.size() < count && in.ok()) {
    out.words.push_back(out.type == FieldType::kText ? out.StoreText(ReadSized(in))
                        : IsNumber(out.type)         ? in.Little<Word>()
                                                     : ToWord(in.Byte() != 0));
  }
  return in.done();
}

// `count` + 1 offsets and the bytes that they cut up. Returns a word of `out` for each piece.
std::vector<Word> ReadPieces(size_t count, ByteReader& in, Column& out) {
  ByteReader offsets(in.Bytes((count + 1) * sizeof(uint32_t)));
  std::vector<Word> pieces;
  uint32_t begin = offsets.Little<uint32_t>();
  while (offsets.remaining() > 0) {
    const auto end = offsets.Little<uint32_t>();
    if (end < begin) in.Fail();
    pieces.push_back(Word{begin} << 32 | (end - begin));
    begin = end;
  }
  out.text = in.Bytes(begin);
  return pieces;
}

}  // namespace

std::optional<Rows> Rows::Parse(const Record& record, Dialect dialect) {
  Rows rows;
  rows.dialect_ = dialect;
  ByteReader in(record.payload);
  if (record.type == RecordType::kWal) {
    rows.ParseWal(in);
  } else {
    rows.table_ = ReadName(in);
    record.type == RecordType::kSeries ? rows.ParseSeries(in) : rows.ParseSegment(in);
  }
  if (!in.done() || rows.extent_.count > kMaxPagePoints) return std::nullopt;
  return rows;
}

void Rows::ParseExtent(ByteReader& in) {
  extent_ = {in.Little<uint64_t>(), in.Little<uint64_t>(), in.Little<uint32_t>(),
             in.Little<int64_t>(), in.Little<int64_t>()};
}

void Rows::ParseTimes(ByteReader& in) {
  if (in.Little<Codec>() != Codec::kTimes) in.Fail();
  times_ = ReadSized(in);
}

void Rows::ParseSegment(ByteReader& in) {
  const bool is_head = dialect_ == Dialect::kHead;
  const bool has_nulls = ReadMagic(in, kSegmentMagic, is_head ? 1 : 2) == 2 || is_head;
  ParseExtent(in);
  ReadName(in);  // Reserved for extensions.
  ParseTimes(in);
  for (auto left = in.Little<uint16_t>(); left > 0 && in.ok(); --left) {
    const Stored& column = columns_.emplace_back(Stored{.present = has_nulls ? ReadSized(in) : "",
                                                        .codec = in.Little<Codec>(),
                                                        .bytes = ReadSized(in)});
    if (!column.present.empty() && column.present.size() != BitmapBytes(extent_.count)) in.Fail();
  }
}

void Rows::ParseSeries(ByteReader& in) {
  is_series_ = true;
  ReadMagic(in, kSeriesMagic, 1);
  ParseExtent(in);
  ParseTimes(in);
  columns_.push_back({.type = FieldType::kDouble, .bytes = ReadSized(in)});
}

void Rows::ParseWal(ByteReader& in) {
  ReadMagic(in, kWalMagic, 2);
  const auto kind = in.Little<WalKind>();
  extent_.min_sequence = in.Little<uint64_t>();
  table_ = ReadName(in);
  times_are_plain_ = true;
  is_series_ = kind == WalKind::kPoint;
  if (kind < WalKind::kPoint || kind > WalKind::kBatch) in.Fail();
  if (kind == WalKind::kBatch) {
    ParseWalBatch(in);
  } else {
    extent_.count = 1;
    times_ = in.Bytes(sizeof(int64_t));
    for (int left = is_series_ ? 1 : in.Little<uint16_t>(); left > 0 && in.ok(); --left) {
      const uint8_t code = kind == WalKind::kTypedRow ? in.Byte() : CodeOf(FieldType::kDouble);
      const std::optional<FieldType> type = TypeOf(code);
      if (!type && code != 0) in.Fail();
      columns_.push_back({.type = type, .bytes = type ? TakePlain(*type, 1, in) : ""});
    }
  }
  extent_.max_sequence = extent_.min_sequence + extent_.count - 1;
  TimeRange range{INT64_MAX, INT64_MIN};
  for (ByteReader times(times_); times.remaining() > 0;) {
    const auto time = times.Little<int64_t>();
    range.Extend({time, time});
  }
  extent_.min_time = range.min;
  extent_.max_time = range.max;
}

void Rows::ParseWalBatch(ByteReader& in) {
  extent_.count = in.Little<uint32_t>();
  auto left = in.Little<uint16_t>();
  times_ = in.Bytes(extent_.count * sizeof(int64_t));
  for (; left > 0 && in.ok(); --left) {
    const std::optional<FieldType> type = TypeOf(in.Byte());
    if (!type) return in.Fail();
    const std::string_view present = in.Byte() != 0 ? in.Bytes(BitmapBytes(extent_.count)) : "";
    columns_.push_back(
        {.present = present, .type = type, .bytes = TakePlain(*type, extent_.count, in)});
  }
}

bool Rows::DecodeTimes(std::vector<int64_t>& times) const {
  Column column{.type = FieldType::kInt64};
  if (times_are_plain_ ? !DecodePlain(times_, extent_.count, column)
                       : !DecodeIntegers(times_, extent_.count, column.words)) {
    return false;
  }
  times.assign(column.words.begin(), column.words.end());
  return std::ranges::all_of(
      times, [&](int64_t time) { return time >= extent_.min_time && time <= extent_.max_time; });
}

bool Rows::DecodeColumn(size_t position, Column& out) const {
  out.Clear();
  const Stored& stored = columns_[position];
  if (!stored.codec && !stored.type) return true;
  if (!DecodeSlots(stored, out)) return false;
  if (stored.present.empty()) return true;
  for (uint32_t row = 0; row < extent_.count; ++row) {
    if (!BitAt(stored.present, row)) continue;
    out.words[out.rows.size()] = out.words[row];
    out.rows.push_back(row);
  }
  out.words.resize(out.rows.size());
  return true;
}

bool Rows::DecodeSlots(const Stored& stored, Column& out) const {
  using enum FieldType;
  const size_t count = extent_.count;
  if (!stored.codec) return stored.type == out.type && DecodePlain(stored.bytes, count, out);
  switch (*stored.codec) {
    case Codec::kXor:
      return out.type == kDouble && DecodeXor(stored.bytes, count, out.words);
    case Codec::kIntegers:
      if (!IsNumber(out.type) || !DecodeIntegers(stored.bytes, count, out.words)) return false;
      if (out.type == kDouble) {
        for (Word& word : out.words) word = ToWord(static_cast<double>(AsInteger(word)));
      }
      return true;
    case Codec::kBooleans:
      return out.type == kBoolean && DecodeBooleans(stored.bytes, out);
    case Codec::kText:
      return out.type == kText && DecodeText(stored.bytes, out);
    case Codec::kTimes:
      break;
  }
  return false;
}

bool Rows::DecodeBooleans(std::string_view bytes, Column& out) const {
  if (dialect_ == Dialect::kSpec) return DecodePlain(bytes, extent_.count, out);
  if (bytes.size() != BitmapBytes(extent_.count)) return false;
  for (size_t row = 0; row < extent_.count; ++row) out.words.push_back(ToWord(BitAt(bytes, row)));
  return true;
}

bool Rows::DecodeText(std::string_view bytes, Column& out) const {
  ByteReader in(bytes);
  if (dialect_ != Dialect::kHead) {
    out.words = ReadPieces(extent_.count, in, out);
    return in.done();
  }
  std::vector<Word> dictionary = ReadPieces(in.Little<uint32_t>(), in, out);
  // Nulls point at the first entry, even if there is none.
  if (dictionary.empty()) dictionary.push_back(0);
  while (out.size() < extent_.count && in.ok()) {
    const auto entry = in.Little<uint32_t>();
    if (entry >= dictionary.size()) return false;
    out.words.push_back(dictionary[entry]);
  }
  return in.done();
}

}  // namespace varve::nanots

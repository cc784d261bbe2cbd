#include "storage/format/nanots/writer.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "storage/format/nanots/codecs.h"
#include "storage/format/nanots/records.h"

namespace varve::nanots {
namespace {

// How many segments a row may try before it starts another.
constexpr size_t kMaxOpenSegments = 32;
// A segment has a slot for every row and column, nulls included.
constexpr size_t kMaxSegmentSlots = size_t{1} << 20;
// A segment is copied several times on its way into the file, so large blocks are split.
constexpr size_t kSegmentBytes = size_t{2} << 20;

void WriteName(std::string_view name, ByteWriter& out) {
  out.Little(static_cast<uint16_t>(name.size()));
  out.Bytes(name);
}

void WriteSized(std::string_view bytes, ByteWriter& out) {
  out.Little(static_cast<uint32_t>(bytes.size()));
  out.Bytes(bytes);
}

Word WideWord(const Column& column, size_t i) {
  return column.type == FieldType::kFloat ? ToWord(double{AsFloat(column.words[i])})
                                          : column.words[i];
}

// Deals the rows out to segments so that CanFollow() holds for each column of each. Readers sort by
// time, so a series that keeps crossing zero takes two segments and not one for each crossing.
std::vector<std::vector<uint32_t>> DealRows(const Block& block, size_t max_rows) {
  std::vector<const Column*> floats;
  for (const Column& column : block.columns) {
    if (IsFloating(column.type)) floats.push_back(&column);
  }
  using Values = std::vector<std::optional<Word>>;
  std::vector<std::vector<uint32_t>> segments;
  // Each open segment's position, and its last value in each of `floats`.
  std::vector<std::pair<size_t, Values>> open;
  std::vector<size_t> next(floats.size());
  Values values(floats.size());
  const auto follows = [](const std::optional<Word>& last, const std::optional<Word>& value) {
    return !last || !value || CanFollow(*last, *value);
  };
  for (uint32_t row = 0; row < block.size(); ++row) {
    for (size_t c = 0; c < floats.size(); ++c) {
      const bool present = next[c] < floats[c]->size() && floats[c]->RowOf(next[c]) == row;
      values[c] = present ? std::optional(WideWord(*floats[c], next[c]++)) : std::nullopt;
    }
    auto taker = std::ranges::find_if(open, [&](const auto& segment) {
      return segments[segment.first].size() < max_rows &&
             std::ranges::equal(segment.second, values, follows);
    });
    if (taker == open.end()) {
      if (open.size() == kMaxOpenSegments) open.erase(open.begin());
      taker = open.emplace(open.end(), segments.size(), values);
      segments.emplace_back();
    }
    segments[taker->first].push_back(row);
    for (size_t c = 0; c < values.size(); ++c) {
      if (values[c]) taker->second[c] = values[c];
    }
  }
  return segments;
}

std::string BitmapOf(std::span<const Word> bits) {
  std::string bitmap(BitmapBytes(bits.size()), '\0');
  for (size_t i = 0; i < bits.size(); ++i) {
    bitmap[i / 8] = static_cast<char>(bitmap[i / 8] | bits[i] << i % 8);
  }
  return bitmap;
}

void WritePieces(std::span<const std::string_view> pieces, ByteWriter& out) {
  uint32_t offset = 0;
  out.Little(offset);
  for (const std::string_view piece : pieces) out.Little<uint32_t>(offset += piece.size());
  for (const std::string_view piece : pieces) out.Bytes(piece);
}

// One column of one segment.
class Slots {
 public:
  Slots(const Column& column, std::span<const uint32_t> rows) : type_(column.type) {
    // A null repeats its neighbour, which costs least and keeps to CanFollow().
    std::optional<Word> filler;
    for (const uint32_t row : rows) {
      const size_t i = column.CountBefore(row);
      const bool present = i < column.size() && column.RowOf(i) == row;
      present_.push_back(ToWord(present));
      if (type_ == FieldType::kText) texts_.push_back(present ? column.TextAt(i) : "");
      if (present && !filler) std::ranges::fill(words_, WideWord(column, i));
      if (present) filler = WideWord(column, i);
      words_.push_back(filler.value_or(0));
    }
  }

  void Write(Dialect dialect, ByteWriter& out) const {
    WriteSized(std::ranges::count(present_, 0) == 0 ? "" : BitmapOf(present_), out);
    std::string bytes;
    out.Little(Encode(dialect, bytes));
    WriteSized(bytes, out);
  }

 private:
  Codec Encode(Dialect dialect, std::string& bytes) const {
    if (IsNumber(type_)) {
      (IsFloating(type_) ? EncodeXor : EncodeIntegers)(words_, bytes);
      return IsFloating(type_) ? Codec::kXor : Codec::kIntegers;
    }
    if (type_ == FieldType::kBoolean) {
      bytes =
          dialect == Dialect::kSpec ? std::string(words_.begin(), words_.end()) : BitmapOf(words_);
      return Codec::kBooleans;
    }
    ByteWriter out(bytes);
    dialect == Dialect::kHead ? WriteDictionary(out) : WritePieces(texts_, out);
    return Codec::kText;
  }

  void WriteDictionary(ByteWriter& out) const {
    std::map<std::string_view, uint32_t> positions;
    std::vector<std::string_view> entries;
    std::vector<uint32_t> references(texts_.size());
    for (size_t i = 0; i < texts_.size(); ++i) {
      if (present_[i] == 0) continue;
      const auto [entry, is_new] = positions.try_emplace(texts_[i], entries.size());
      if (is_new) entries.push_back(texts_[i]);
      references[i] = entry->second;
    }
    out.Little(static_cast<uint32_t>(entries.size()));
    WritePieces(entries, out);
    for (const uint32_t reference : references) out.Little(reference);
  }

  const FieldType type_;
  std::vector<Word> present_;
  std::vector<Word> words_;
  std::vector<std::string_view> texts_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Writer>> Writer::Create(FileSystem& fs, const std::string& path,
                                                       Dialect dialect) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForWriting(path, WriteMode::kTruncate));
  std::unique_ptr<Writer> writer(new Writer(std::move(file), dialect));
  VARVE_RETURN_IF_ERROR(writer->file_.Append(EncodeHeader(dialect)));
  return writer;
}

absl::Status Writer::Add(std::string_view device, const Block& block, std::span<const Field> fields,
                         bool alone) {
  for (const int64_t time : block.times) {
    if (time % kNanosecondsPerUnit == 0) continue;
    return absl::InvalidArgumentError(
        fmt::format("device {} has a sub-millisecond time ({} ns), which NanoTS cannot hold",
                    Quoted(device), time));
  }
  if (device_ != device) {
    device_ = device;
    columns_.clear();
    for (uint32_t i = 0; i < fields.size(); ++i) {
      if (!alone || std::ranges::binary_search(block.columns, i, {}, &Column::field)) {
        columns_.push_back(i);
      }
    }
    VARVE_RETURN_IF_ERROR(WriteSchema(fields));
  }
  const size_t parts = block.Bytes() / kSegmentBytes + 1;
  const size_t max_rows = std::min(kMaxSegmentSlots / columns_.size(), block.size() / parts + 1);
  for (const auto& rows : DealRows(block, max_rows)) {
    VARVE_RETURN_IF_ERROR(WriteSegment(block, fields, rows));
  }
  return absl::OkStatus();
}

absl::Status Writer::WriteSchema(std::span<const Field> fields) {
  const auto too_long = [](const Field& field) { return field.name.size() > UINT16_MAX; };
  if (columns_.size() > UINT16_MAX || std::ranges::any_of(fields, too_long)) {
    return absl::InvalidArgumentError(
        "NanoTS cannot hold over 65,535 fields, nor a name of over that many bytes");
  }
  std::string bytes(kSchemaMagic);
  ByteWriter out(bytes);
  out.Byte(dialect_ == Dialect::kSpec ? 2 : 1);
  out.Little(static_cast<uint16_t>(columns_.size()));
  for (const uint32_t i : columns_) {
    WriteName(fields[i].name, out);
    out.Byte(CodeOf(fields[i].type));
  }
  return WriteRecord(RecordType::kSchema, bytes);
}

absl::Status Writer::WriteSegment(const Block& block, std::span<const Field> fields,
                                  std::span<const uint32_t> rows) {
  std::vector<Word> times;
  for (const uint32_t row : rows) times.push_back(ToWord(block.times[row] / kNanosecondsPerUnit));
  std::string bytes(kSegmentMagic);
  ByteWriter out(bytes);
  out.Byte(dialect_ == Dialect::kHead ? 1 : 2);
  out.Little(last_sequence_ + 1);
  out.Little(last_sequence_ += rows.size());
  out.Little(static_cast<uint32_t>(rows.size()));
  out.Little(times.front());
  out.Little(times.back());
  WriteName("", out);  // No extension.
  out.Little(Codec::kTimes);
  std::string encoded_times;
  EncodeIntegers(times, encoded_times);
  WriteSized(encoded_times, out);
  out.Little(static_cast<uint16_t>(columns_.size()));
  for (const uint32_t i : columns_) {
    const auto found = std::ranges::lower_bound(block.columns, i, {}, &Column::field);
    const Column none{.type = fields[i].type};
    Slots(found != block.columns.end() && found->field == i ? *found : none, rows)
        .Write(dialect_, out);
  }
  return WriteRecord(RecordType::kSegment, bytes);
}

absl::Status Writer::WriteRecord(RecordType type, std::string_view after_name) {
  std::string payload;
  ByteWriter out(payload);
  WriteName(device_.value_or(""), out);
  out.Bytes(after_name);
  if (payload.size() <= kMaxPayloadBytes) return file_.Append(EncodeRecord(type, payload));
  return absl::InvalidArgumentError(
      fmt::format("rows of device {} are over NanoTS's limit of 64 MiB a record",
                  Quoted(device_.value_or(""))));
}

}  // namespace varve::nanots

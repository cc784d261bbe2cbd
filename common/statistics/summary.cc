#include "common/statistics/summary.h"

#include <algorithm>
#include <cmath>

namespace varve {
namespace {

double RealOf(FieldType type, Word word) {
  return type == FieldType::kFloat ? AsFloat(word) : AsDouble(word);
}

bool IsNan(FieldType type, Word word) { return IsFloating(type) && std::isnan(RealOf(type, word)); }

// An integer that sorts as the value does.
int64_t Rank(FieldType type, Word word) {
  if (!IsFloating(type)) return AsInteger(word);
  return OrderKey(AsInteger(type == FieldType::kFloat ? word << 32 : word));
}

void TotalReals(FieldType type, std::span<const Word> words, Summary& summary) {
  std::vector<Word> widened;
  if (type == FieldType::kFloat) {
    widened.resize(words.size());
    std::ranges::transform(words, widened.begin(),
                           [](Word word) { return ToWord(double{AsFloat(word)}); });
    words = widened;
  }
  const RealTotals totals = TotalDoubles(words);
  const auto value_of = [&](int64_t key) {
    const double real = totals.min_key > totals.max_key ? std::nan("") : AsDouble(OrderKey(key));
    return type == FieldType::kFloat ? ToWord(static_cast<float>(real)) : ToWord(real);
  };
  summary.min = value_of(totals.min_key);
  summary.max = value_of(totals.max_key);
  summary.real_sum = totals.sum;
  summary.has_nan = std::isnan(totals.sum.high) && std::ranges::any_of(words, [](Word word) {
                      return std::isnan(AsDouble(word));
                    });
}

void MergeTexts(Summary& summary, const Summary& other) {
  if (other.first_time < summary.first_time ||
      (other.first_time == summary.first_time && other.texts.front() > summary.texts.front())) {
    summary.texts.front() = other.texts.front();
  }
  if (other.last_time > summary.last_time ||
      (other.last_time == summary.last_time && other.texts.back() > summary.texts.back())) {
    summary.texts.back() = other.texts.back();
  }
}

void MergeWords(FieldType type, Summary& summary, const Summary& other) {
  const auto greater = [type](Word a, Word b) { return Rank(type, a) > Rank(type, b); };
  if (other.first_time < summary.first_time ||
      (other.first_time == summary.first_time && greater(other.first, summary.first))) {
    summary.first = other.first;
  }
  if (other.last_time > summary.last_time ||
      (other.last_time == summary.last_time && greater(other.last, summary.last))) {
    summary.last = other.last;
  }
  if (!IsNan(type, other.min)) {
    const bool only_nan = IsNan(type, summary.min);
    if (only_nan || greater(summary.min, other.min)) summary.min = other.min;
    if (only_nan || greater(other.max, summary.max)) summary.max = other.max;
  }
  summary.integer_sum += other.integer_sum;
  summary.real_sum.Add(other.real_sum);
  summary.has_nan |= other.has_nan;
}

// A time's distance from another, as a varint that counts ms, us or ns, whichever is exact.
constexpr uint64_t kScales[] = {1'000'000, 1000, 1};

void EncodeDistance(int64_t from, int64_t to, ByteWriter& out) {
  const uint64_t distance = static_cast<uint64_t>(to) - static_cast<uint64_t>(from);
  if (distance == 0) return out.Byte(0);
  uint8_t scale = 0;
  while (distance % kScales[scale] != 0) ++scale;
  out.Byte(scale + 1);
  out.Varint(distance / kScales[scale]);
}

int64_t DecodeDistance(int64_t from, ByteReader& in) {
  const uint8_t scale = in.Byte();
  if (scale > std::size(kScales)) in.Fail();
  if (scale == 0 || !in.ok()) return from;
  return static_cast<int64_t>(static_cast<uint64_t>(from) + in.Varint() * kScales[scale - 1]);
}

}  // namespace

Summary Summary::Of(std::span<const int64_t> times, const Column& column, size_t begin,
                    size_t end) {
  Summary summary{.count = end - begin,
                  .first_time = times[column.RowOf(begin)],
                  .last_time = times[column.RowOf(end - 1)]};
  if (column.type == FieldType::kText) {
    summary.texts = {std::string(column.TextAt(begin)), std::string(column.TextAt(end - 1))};
    return summary;
  }
  const auto words = std::span(column.words).subspan(begin, end - begin);
  summary.first = words.front();
  summary.last = words.back();
  if (IsFloating(column.type)) {
    TotalReals(column.type, words, summary);
  } else {
    const IntegerTotals totals = TotalIntegers(words);
    summary.min = ToWord(totals.min);
    summary.max = ToWord(totals.max);
    summary.integer_sum = totals.sum;
  }
  return summary;
}

void Summary::Merge(FieldType type, const Summary& other) {
  if (other.count == 0) return;
  if (count == 0) {
    *this = other;
    return;
  }
  if (type == FieldType::kText) {
    MergeTexts(*this, other);
  } else {
    MergeWords(type, *this, other);
  }
  count += other.count;
  first_time = std::min(first_time, other.first_time);
  last_time = std::max(last_time, other.last_time);
}

bool Summary::SumOverflowed(FieldType type) const {
  return count > 0 && IsFloating(type) && !std::isfinite(real_sum.Rounded()) && !has_nan &&
         std::isfinite(RealOf(type, min)) && std::isfinite(RealOf(type, max));
}

void Summary::Encode(FieldType type, int64_t base_time, ByteWriter& out) const {
  out.Varint(count);
  if (count == 0) return;
  EncodeDistance(base_time, first_time, out);
  EncodeDistance(first_time, last_time, out);
  if (type == FieldType::kText) {
    out.Sized(texts.front());
    out.Sized(texts.back());
  } else if (IsFloating(type)) {
    for (const Word word : {first, last, min, max}) out.Little(word);
    out.Little(real_sum.high);
    out.Little(real_sum.low);
    if (std::isnan(real_sum.high)) out.Byte(has_nan ? 1 : 0);
  } else {
    for (const Word word : {first, last, min, max}) out.SignedVarint(AsInteger(word));
    out.Varint(static_cast<uint64_t>(integer_sum));
    out.SignedVarint(static_cast<int64_t>(integer_sum >> 64));
  }
}

Summary Summary::Decode(FieldType type, int64_t base_time, ByteReader& in) {
  Summary summary{.count = in.Varint()};
  if (summary.count == 0) return summary;
  summary.first_time = DecodeDistance(base_time, in);
  summary.last_time = DecodeDistance(summary.first_time, in);
  const auto words = {&summary.first, &summary.last, &summary.min, &summary.max};
  if (type == FieldType::kText) {
    summary.texts.emplace_back(in.Sized());
    summary.texts.emplace_back(in.Sized());
  } else if (IsFloating(type)) {
    for (Word* word : words) *word = in.Little<Word>();
    summary.real_sum.high = in.Little<double>();
    summary.real_sum.low = in.Little<double>();
    summary.has_nan = std::isnan(summary.real_sum.high) && in.Byte() != 0;
  } else {
    for (Word* word : words) *word = ToWord(in.SignedVarint());
    summary.integer_sum = in.Varint();
    summary.integer_sum |= __int128_t{in.SignedVarint()} << 64;
  }
  return summary;
}

void Summary::AddFirstTo(Column& column, uint32_t row) const {
  column.Add(row, column.type == FieldType::kText ? column.StoreText(texts.front()) : first);
}

void Summary::AddLastTo(Column& column, uint32_t row) const {
  column.Add(row, column.type == FieldType::kText ? column.StoreText(texts.back()) : last);
}

size_t Summary::Bytes() const {
  size_t bytes = sizeof(Summary);
  for (const std::string& text : texts) bytes += sizeof(std::string) + text.size();
  return bytes;
}

}  // namespace varve

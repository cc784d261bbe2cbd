#include "storage/format/tsfile/chunks/statistics.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <span>
#include <string_view>

#include "common/statistics/kernels.h"
#include "storage/format/tsfile/encodings/format.h"
#include "storage/format/tsfile/encodings/plain.h"

namespace varve::tsfile {
namespace {

struct Summary {
  Word min = 0;
  Word max = 0;
  double sum = 0;
};

Summary SummariseIntegers(std::span<const Word> words) {
  const auto [min, max, integer_sum] = TotalIntegers(words);
  // The sum is defined as adding doubles in order. Below 2^53 that gives the integer sum.
  const int64_t exact = (int64_t{1} << 53) / std::ssize(words);
  auto sum = static_cast<double>(integer_sum);
  if (min < -exact || max > exact) {
    sum = 0;
    for (const Word word : words) sum += static_cast<double>(AsInteger(word));
  }
  return {ToWord(min), ToWord(max), sum};
}

template <typename F, F (*kFromWord)(Word)>
Summary SummariseFloats(std::span<const Word> words) {
  int64_t min = INT64_MAX;
  int64_t max = INT64_MIN;
  double sum = 0;
  for (const Word word : words) {
    const double value = kFromWord(word);
    sum += value;
    if (std::isnan(value)) continue;
    const int64_t rank = OrderKey(AsInteger(ToWord(value)));
    min = std::min(min, rank);
    max = std::max(max, rank);
  }
  if (min > max) return {words[0], words[0], sum};
  const auto word_of = [](int64_t rank) {
    return ToWord(static_cast<F>(AsDouble(ToWord(OrderKey(rank)))));
  };
  return {word_of(min), word_of(max), sum};
}

bool LessAsSignedBytes(std::string_view left, std::string_view right) {
  const auto as_signed = [](char byte) { return static_cast<int8_t>(byte); };
  return std::ranges::lexicographical_compare(left, right, {}, as_signed, as_signed);
}

Summary SummariseText(const Column& column) {
  size_t min = 0;
  size_t max = 0;
  for (size_t i = 1; i < column.size(); ++i) {
    if (LessAsSignedBytes(column.TextAt(i), column.TextAt(min))) min = i;
    if (LessAsSignedBytes(column.TextAt(max), column.TextAt(i))) max = i;
  }
  return {min, max};
}

Summary Summarise(const Column& column) {
  if (column.type == FieldType::kText) return SummariseText(column);
  if (column.type == FieldType::kFloat) return SummariseFloats<float, AsFloat>(column.words);
  if (column.type == FieldType::kDouble) return SummariseFloats<double, AsDouble>(column.words);
  Summary summary = SummariseIntegers(column.words);
  if (column.type == FieldType::kBoolean) summary.sum = 0;
  return summary;
}

}  // namespace

Statistics::Statistics(const Column& column) : column_(column) {
  const Summary summary = Summarise(column);
  sum_ = summary.sum;
  if (column.type == FieldType::kText) {
    values_ = {summary.min, summary.max, 0, column.size() - 1};
  } else {
    values_ = {summary.min, summary.max, column.words.front(), column.words.back()};
  }
}

void Statistics::WriteValue(Word word, ByteWriter& out) const {
  if (column_.type == FieldType::kText) {
    WriteBlob(out, column_.TextAt(word));
    return;
  }
  std::array<char, sizeof(Word)> bytes{};
  StoreBig(bytes.data(), word);
  out.Bytes(
      std::string_view(bytes.data(), bytes.size()).substr(sizeof(Word) - PlainWidth(column_.type)));
}

void Statistics::WriteForPage(ByteWriter& out) const {
  for (const Word word : values_) WriteValue(word, out);
  out.Big(ToWord(sum_));
}

void Statistics::WriteDigest(Version version, ByteWriter& out) const {
  out.Big(static_cast<uint32_t>(kDigestKeys.size()));
  uint16_t number = 0;
  const auto write_key = [&] {
    version == Version::k080 ? WriteBlob(out, kDigestKeys[number++]) : out.Big(number++);
  };
  for (const Word word : values_) {
    write_key();
    if (column_.type != FieldType::kText) out.Big(static_cast<uint32_t>(PlainWidth(column_.type)));
    WriteValue(word, out);
  }
  write_key();
  out.Big(uint32_t{sizeof(sum_)});
  out.Big(ToWord(sum_));
}

bool Statistics::AgreesWithPage(std::string_view stored) const {
  // A NaN's bits need not survive being added or being passed through Java.
  if (std::isnan(sum_)) return std::isnan(AsDouble(LoadBig<Word>(stored.end() - sizeof(Word))));
  std::string ends;
  ByteWriter out(ends);
  WriteValue(values_[2], out);
  WriteValue(values_[3], out);
  stored.remove_suffix(sizeof(Word));
  return stored.ends_with(ends) && AsDouble(LoadBig<Word>(stored.end())) == sum_;
}

void Statistics::SkipForPage(FieldType type, ByteReader& in) {
  for (size_t i = 0; i < std::tuple_size_v<decltype(values_)>; ++i) {
    in.Bytes(type == FieldType::kText ? in.Big<uint32_t>() : PlainWidth(type));
  }
  in.Bytes(sizeof(sum_));
}

}  // namespace varve::tsfile

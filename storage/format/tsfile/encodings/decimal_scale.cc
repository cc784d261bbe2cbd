#include "storage/format/tsfile/encodings/decimal_scale.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <type_traits>

namespace varve::tsfile {
namespace {

// The powers of ten that a double holds exactly, so that every reader divides by the same number.
constexpr std::array kPowersOfTen = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                     1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                     1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

// Adding this to a number below 2^51 in size rounds it, and leaves the integer in the low bits.
constexpr double kRounder = 0x1.8p52;

// Scaled values stay below this in size.
template <typename F>
constexpr double kLimit = std::is_same_v<F, float> ? 0x1p31 : 0x1p51;

constexpr size_t kSampleSize = 8;

// Whether `integer`, which this sets, reads back as `word`. Never for NaN, infinities and -0.0.
template <typename F>
bool Scale(Word word, double power, Word& integer) {
  const double value = std::is_same_v<F, float> ? double{AsFloat(word)} : AsDouble(word);
  const double shifted = value * power + kRounder;
  const double rounded = shifted - kRounder;
  integer = ToWord(shifted) - ToWord(kRounder);
  return std::abs(rounded) < kLimit<F> && ToWord(static_cast<F>(rounded / power)) == word;
}

// Raises `places` until `word` scales exactly, if it ever does.
template <typename F>
bool RaisePlaces(Word word, uint32_t& places) {
  for (Word integer = 0; places < kPowersOfTen.size(); ++places) {
    if (Scale<F>(word, kPowersOfTen[places], integer)) return true;
  }
  return false;
}

}  // namespace

template <typename F>
std::optional<uint32_t> ScaleExactly(std::span<const Word> values, std::vector<Word>& integers) {
  uint32_t places = 0;
  const size_t stride = std::max<size_t>(1, values.size() / kSampleSize);
  for (size_t i = 0; i < values.size(); i += stride) {
    if (!RaisePlaces<F>(values[i], places)) return std::nullopt;
  }
  integers.resize(values.size());
  // A value that needs more places than the sample did starts the pass again.
  while (true) {
    const double power = kPowersOfTen[places];
    size_t i = 0;
    while (i < values.size() && Scale<F>(values[i], power, integers[i])) ++i;
    if (i == values.size()) return places;
    if (!RaisePlaces<F>(values[i], places)) return std::nullopt;
  }
}

template <typename F>
void Unscale(uint64_t places, std::span<Word> words) {
  for (Word& word : words) word = ToWord(static_cast<double>(AsInteger(word)));
  if (places == 0 && std::is_same_v<F, double>) return;
  const double power = places < kPowersOfTen.size() ? kPowersOfTen[places]
                                                    : std::pow(10.0, static_cast<double>(places));
  // A loop of its own, because the compiler can vectorise this but not the conversion above.
  for (Word& word : words) word = ToWord(static_cast<F>(AsDouble(word) / power));
}

template std::optional<uint32_t> ScaleExactly<float>(std::span<const Word>, std::vector<Word>&);
template std::optional<uint32_t> ScaleExactly<double>(std::span<const Word>, std::vector<Word>&);
template void Unscale<float>(uint64_t, std::span<Word>);
template void Unscale<double>(uint64_t, std::span<Word>);

bool IsDecimal(const Column& column) {
  std::vector<Word> integers;
  return column.type == FieldType::kFloat
             ? ScaleExactly<float>(column.words, integers).has_value()
             : ScaleExactly<double>(column.words, integers).has_value();
}

}  // namespace varve::tsfile

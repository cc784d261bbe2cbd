#include "common/model/field.h"

#include <array>
#include <charconv>
#include <cmath>
#include <limits>

#include "absl/strings/match.h"
#include "common/base/text.h"

namespace varve {
namespace {

constexpr std::array<std::string_view, 6> kTypeNames = {"BOOLEAN", "INT32",  "INT64",
                                                        "FLOAT",   "DOUBLE", "TEXT"};

// Converts between number types, rounding as needed; nothing if the number is out of range.
std::optional<Word> Cast(Word word, FieldType from, FieldType to) {
  int64_t integer = AsInteger(word);
  if (IsFloating(from)) {
    const double real = from == FieldType::kFloat ? AsFloat(word) : AsDouble(word);
    if (to == FieldType::kDouble) return ToWord(real);
    if (to == FieldType::kFloat) {
      if (std::isfinite(real) && std::abs(real) > std::numeric_limits<float>::max()) return {};
      return ToWord(static_cast<float>(real));
    }
    if (!(real >= -0x1p63 && real < 0x1p63)) return {};
    integer = static_cast<int64_t>(real);
  }
  if (to == FieldType::kDouble) return ToWord(static_cast<double>(integer));
  if (to == FieldType::kFloat) return ToWord(static_cast<float>(integer));
  return to == FieldType::kInt32 ? ToWord(static_cast<int32_t>(integer)) : ToWord(integer);
}

template <typename T>
void AppendNumber(T value, std::string& out) {
  if constexpr (std::is_floating_point_v<T>) {
    if (!std::isfinite(value)) {
      out += std::isnan(value) ? "NaN" : (value < 0 ? "-Infinity" : "Infinity");
      return;
    }
  }
  std::array<char, 32> digits;
  out.append(digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr);
}

}  // namespace

std::string_view TypeName(FieldType type) { return kTypeNames[static_cast<size_t>(type)]; }

std::optional<FieldType> ParseTypeName(std::string_view name) {
  for (size_t code = 0; code < kTypeNames.size(); ++code) {
    if (absl::EqualsIgnoreCase(ToAbsl(name), ToAbsl(kTypeNames[code]))) return TypeFromCode(code);
  }
  return {};
}

std::optional<FieldType> TypeFromCode(uint64_t code) {
  if (code >= kTypeNames.size()) return {};
  return static_cast<FieldType>(code);
}

std::optional<Word> ConvertExactly(Word word, FieldType from, FieldType to) {
  if (from == to) return word;
  if (!IsNumber(from) || !IsNumber(to)) return {};
  const std::optional<Word> converted = Cast(word, from, to);
  if (!converted || Cast(*converted, to, from) != word) return {};
  return converted;
}

void AppendValue(FieldType type, Word word, std::string& out) {
  if (type == FieldType::kBoolean) {
    out += word != 0 ? "true" : "false";
  } else if (type == FieldType::kFloat) {
    AppendNumber(AsFloat(word), out);
  } else if (type == FieldType::kDouble) {
    AppendNumber(AsDouble(word), out);
  } else {
    AppendNumber(AsInteger(word), out);
  }
}

}  // namespace varve

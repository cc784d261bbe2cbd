// Field types, and the 64-bit word in which a value of any of them is held in memory.

#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace varve {

// The numbers are stored in files, and are TsFile's type codes.
enum class FieldType : uint8_t {
  kBoolean = 0,
  kInt32 = 1,
  kInt64 = 2,
  kFloat = 3,
  kDouble = 4,
  kText = 5,
};

struct Field {
  std::string name;
  FieldType type = FieldType::kDouble;

  bool operator==(const Field&) const = default;
};

// BOOLEAN is 0 or 1, INT32 is sign-extended, INT64 and DOUBLE are their bits, FLOAT is its 32 bits
// zero-extended, and TEXT is a place in its Column's text.
using Word = uint64_t;

constexpr Word ToWord(bool value) { return value ? 1 : 0; }
constexpr Word ToWord(int32_t value) { return static_cast<Word>(int64_t{value}); }
constexpr Word ToWord(int64_t value) { return static_cast<Word>(value); }
constexpr Word ToWord(float value) { return std::bit_cast<uint32_t>(value); }
constexpr Word ToWord(double value) { return std::bit_cast<Word>(value); }

// Serves BOOLEAN, INT32 and INT64.
constexpr int64_t AsInteger(Word word) { return static_cast<int64_t>(word); }
constexpr float AsFloat(Word word) { return std::bit_cast<float>(static_cast<uint32_t>(word)); }
constexpr double AsDouble(Word word) { return std::bit_cast<double>(word); }

constexpr bool IsFloating(FieldType type) {
  return type == FieldType::kFloat || type == FieldType::kDouble;
}
constexpr bool IsNumber(FieldType type) {
  return type != FieldType::kBoolean && type != FieldType::kText;
}

// "BOOLEAN", "INT32" and so on.
std::string_view TypeName(FieldType type);
// The inverse of TypeName, in any case.
std::optional<FieldType> ParseTypeName(std::string_view name);
std::optional<FieldType> TypeFromCode(uint64_t code);

// The same number as type `to`, if converting it back would give the same bits.
// BOOLEAN and TEXT convert only to themselves.
std::optional<Word> ConvertExactly(Word word, FieldType from, FieldType to);

// Appends a value of any type but TEXT, in the shortest form that reads back exactly. The
// special floats are "NaN", "Infinity" and "-Infinity".
void AppendValue(FieldType type, Word word, std::string& out);

}  // namespace varve

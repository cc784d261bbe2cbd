#pragma once

#include <concepts>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>

#include "common/model/field.h"

namespace varve::client {

// One value on its way into a Writer. It only views text, which the writer copies.
class Value {
 public:
  // NOLINTBEGIN(google-explicit-constructor): rows are written as lists of plain values.
  template <std::same_as<bool> T>
  Value(T value) : Value(FieldType::kBoolean, ToWord(value)) {}
  // Any integer type that INT64 can hold, which leaves out uint64_t.
  template <std::integral T>
    requires(!std::same_as<T, bool> && std::numeric_limits<T>::digits < 64)
  Value(T value) : Value(FieldType::kInt64, ToWord(int64_t{value})) {}
  Value(float value) : Value(FieldType::kFloat, ToWord(value)) {}
  Value(double value) : Value(FieldType::kDouble, ToWord(value)) {}
  Value(std::string_view text) : type_(FieldType::kText), text_(text) {}
  Value(const std::string& text) : Value(std::string_view(text)) {}
  Value(const char* text) : Value(std::string_view(text)) {}
  // NOLINTEND(google-explicit-constructor)

  // For any type but TEXT.
  Value(FieldType type, Word word) : type_(type), word_(word) {}

  FieldType type() const { return type_; }
  Word word() const { return word_; }
  std::string_view text() const { return text_; }

 private:
  FieldType type_;
  Word word_ = 0;
  std::string_view text_;
};

}  // namespace varve::client

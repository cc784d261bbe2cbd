// Typed expressions, whose names have been resolved.

#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <optional>
#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "query/expressions/condition.h"

namespace varve {

struct ScalarFunction;

// A value of any type but TEXT as a double. A large INT64 is rounded.
constexpr double ToReal(FieldType type, Word word) {
  if (type == FieldType::kDouble) return AsDouble(word);
  return type == FieldType::kFloat ? AsFloat(word) : static_cast<double>(AsInteger(word));
}

struct Expr {
  // The numbers are sent to nodes.
  enum class Kind : uint8_t {
    // `word`, or `text` if it is TEXT.
    kConstant,
    // The rows' column whose `field` is `index`.
    kColumn,
    kTime,
    // Part `index` of the rows' key. A device's key has one part, which is its ID.
    kKeyPart,
    // The device's tag whose key is `text`. It is empty text if the device lacks it.
    kTag,
    // Whether `test` holds for the column whose `field` is `index`. A file's statistics can show
    // that it holds nowhere in a block.
    kTest,
    kCall,
  };

  Kind kind = Kind::kConstant;
  FieldType type = FieldType::kDouble;
  // Whether the INT64 is a time.
  bool is_time = false;
  uint32_t index = 0;
  Word word = 0;
  std::string text;
  Condition test;
  const ScalarFunction* function = nullptr;
  std::vector<Expr> args;
  // What the function has made ready from its constant arguments, such as a compiled regex.
  std::shared_ptr<const void> prepared;

  static Expr Constant(FieldType type, Word word) { return {.type = type, .word = word}; }
  static Expr Text(std::string text) { return {.type = FieldType::kText, .text = std::move(text)}; }
  static Expr ColumnAt(uint32_t index, FieldType type, bool is_time = false) {
    return {Kind::kColumn, type, is_time, index};
  }
  static Expr KeyPart(uint32_t index) { return {Kind::kKeyPart, FieldType::kText, false, index}; }
  static Expr TagOf(std::string key) {
    return {.kind = Kind::kTag, .type = FieldType::kText, .text = std::move(key)};
  }
  static Expr Test(uint32_t index, Condition test) {
    return {
        .kind = Kind::kTest, .type = FieldType::kBoolean, .index = index, .test = std::move(test)};
  }
  // Applies a scalar function or an operator. INVALID_ARGUMENT says why the arguments do not suit.
  static absl::StatusOr<Expr> Call(const ScalarFunction& function, std::vector<Expr> args);
  // Joins BOOLEAN expressions with AND. Nothing if there are none.
  static std::optional<Expr> AllOf(std::vector<Expr> conditions);

  bool IsCallOf(std::string_view name) const;
};

// The values of an expression, one for each row.
struct Values {
  FieldType type = FieldType::kDouble;
  // TEXT has `texts` in place of `words`. They point into the rows or the expression.
  std::vector<Word> words;
  std::vector<std::string_view> texts;
  // 1 for a row that has a value. The word or text of any other row means nothing.
  std::vector<uint8_t> present;

  size_t size() const { return present.size(); }
  double RealAt(size_t row) const { return ToReal(type, words[row]); }
};

// One entry of the table of scalar functions and operators.
struct ScalarFunction {
  std::string_view name;
  // 0 for one that takes two or more, and is applied to them from left to right in pairs.
  size_t arity = 0;
  // Checks the types of the call's arguments, and sets its own.
  absl::Status (*bind)(Expr& call) = nullptr;
  // `out` comes with the call's type, a word or a text for each row, and the rows in which all
  // arguments are present.
  absl::Status (*evaluate)(const Expr& call, std::span<const Values> args, Values& out) = nullptr;
};

std::span<const ScalarFunction> ScalarFunctions();
// Null if there is none. Operators are named as they are written, in lower case.
const ScalarFunction* FindScalarFunction(std::string_view name);

// The bits of Condition::accepted for a comparison such as "<=", and 0 for any other name.
uint8_t AcceptedBy(std::string_view name);

}  // namespace varve

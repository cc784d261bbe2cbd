#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "common/statistics/summary.h"

namespace varve {

// A test of one field's value. A row without that field fails it.
struct Condition {
  // The bits of `accepted`: how a value may stand to the operand.
  static constexpr uint8_t kLess = 1;
  static constexpr uint8_t kEqual = 2;
  static constexpr uint8_t kGreater = 4;
  static constexpr uint8_t kUnordered = 8;
  static constexpr uint8_t kAnyStanding = kLess | kEqual | kGreater | kUnordered;

  Field field;
  uint8_t accepted = 0;
  // The operand, of the field's type.
  Word word = 0;
  std::string text;

  // How `value` stands to `operand`.
  template <typename T>
  static uint8_t Standing(const T& value, const T& operand) {
    // Without branches, which the values of a column would make hard to predict.
    const int known = (value < operand ? kLess : 0) | (value > operand ? kGreater : 0) |
                      (value == operand ? kEqual : 0);
    return static_cast<uint8_t>(known != 0 ? known : kUnordered);
  }

  // Reads `operand` for the field's type. An integer field may be compared with any number,
  // exactly.
  static absl::StatusOr<Condition> Of(const Field& field, uint8_t accepted,
                                      std::string_view operand);

  // Whether any of the values that were summarised may pass.
  bool MayHold(const Summary& summary) const;
  // Adds 1 to the count of each row whose value passes.
  void Count(const Column& column, std::span<uint8_t> passed) const;
};

}  // namespace varve

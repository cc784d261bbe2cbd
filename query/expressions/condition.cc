#include "query/expressions/condition.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "absl/strings/match.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve {
namespace {

// Calls `use` with a function that gives the standing of a word of any type but TEXT.
template <typename Use>
auto WithStanding(const Condition& condition, Use use) {
  const Word operand = condition.word;
  if (condition.field.type == FieldType::kDouble) {
    return use(
        [operand](Word word) { return Condition::Standing(AsDouble(word), AsDouble(operand)); });
  }
  if (condition.field.type == FieldType::kFloat) {
    return use(
        [operand](Word word) { return Condition::Standing(AsFloat(word), AsFloat(operand)); });
  }
  return use(
      [operand](Word word) { return Condition::Standing(AsInteger(word), AsInteger(operand)); });
}

template <typename T>
std::optional<T> ParseWhole(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

// Restates a comparison with any real number as one with an integer. A long double holds every
// int64 exactly.
void CompareWithInteger(long double real, Condition& condition) {
  const long double nearest = std::clamp<long double>(std::floor(real), INT64_MIN, INT64_MAX);
  condition.word = ToWord(static_cast<int64_t>(nearest));
  const bool passes = (condition.accepted & Condition::Standing(nearest, real)) != 0;
  condition.accepted = (condition.accepted & ~Condition::kEqual) | (passes ? Condition::kEqual : 0);
}

}  // namespace

absl::StatusOr<Condition> Condition::Of(const Field& field, uint8_t accepted,
                                        std::string_view operand) {
  Condition condition{field, accepted};
  const auto refusal = [&](std::string_view wanted) {
    return absl::InvalidArgumentError(
        fmt::format("field {} is {}, so it is compared with {}, which {} is not",
                    Quoted(field.name), TypeName(field.type), wanted, Quoted(operand)));
  };
  if (field.type == FieldType::kText) {
    condition.text = operand;
    return condition;
  }
  if (field.type == FieldType::kBoolean) {
    condition.word = ToWord(absl::EqualsIgnoreCase(ToAbsl(operand), "true"));
    if (condition.word != 0 || absl::EqualsIgnoreCase(ToAbsl(operand), "false")) return condition;
    return refusal("true or false");
  }
  const std::optional<long double> real = ParseWhole<long double>(operand);
  if (!real || std::isnan(*real)) return refusal("a number");
  // Rounded as a write of the same text would be, so that "=0.1" finds 0.1.
  if (field.type == FieldType::kFloat) {
    condition.word = ToWord(ParseWhole<float>(operand).value_or(static_cast<float>(*real)));
  } else if (field.type == FieldType::kDouble) {
    condition.word = ToWord(ParseWhole<double>(operand).value_or(static_cast<double>(*real)));
  } else {
    CompareWithInteger(*real, condition);
  }
  return condition;
}

bool Condition::MayHold(const Summary& summary) const {
  if (summary.count == 0) return false;
  if (field.type == FieldType::kText) return true;
  uint8_t seen = WithStanding(*this, [&](auto standing) -> uint8_t {
    return standing(summary.min) | standing(summary.max);
  });
  if ((seen & kLess) != 0 && (seen & kGreater) != 0) seen |= kEqual;
  if (summary.has_nan) seen |= kUnordered;
  return (seen & accepted) != 0;
}

void Condition::Count(const Column& column, std::span<uint8_t> passed) const {
  const auto count = [&](auto standing_at) {
    // Copies, as a store to `passed` could otherwise change them.
    const std::span<const uint32_t> rows = column.rows;
    const uint8_t wanted = accepted;
    for (size_t i = 0, size = column.size(); i < size; ++i) {
      passed[rows.empty() ? i : rows[i]] += (standing_at(i) & wanted) != 0 ? 1 : 0;
    }
  };
  if (field.type == FieldType::kText) {
    return count([&](size_t i) { return Standing<std::string_view>(column.TextAt(i), text); });
  }
  WithStanding(*this, [&, words = column.words.data()](auto standing) {
    count([=](size_t i) { return standing(words[i]); });
  });
}

}  // namespace varve

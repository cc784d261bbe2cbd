#include "cli/import/column_survey.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "cli/import/csv_layout.h"
#include "common/status.h"
#include "common/text.h"

namespace varve::cli {
namespace {

// `text` as one word of a shell command.
std::string ShellWord(std::string_view text) {
  const auto plain = [](char c) {
    return absl::ascii_isalnum(c) || c == '_' || c == '=' || c == '/';
  };
  if (std::ranges::all_of(text, plain)) return std::string(text);
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return word + "'";
}

std::string TypeFlag(std::string_view column, std::string_view type) {
  return "--type " + ShellWord(fmt::format("{}={}", column, type));
}

std::string Explain(std::string_view text, std::string_view column, FieldType type, bool fixed,
                    char decimal_point) {
  const std::string keep = fixed ? fmt::format("the field is already {}", TypeName(type))
                                 : fmt::format("use {} to keep it", TypeFlag(column, "text"));
  const std::string_view wanted = IsNumber(type) ? "a number" : "true or false";
  const CellKind kind = Classify(text, decimal_point);
  if (kind == CellKind::kPlaceholder) {
    return fmt::format("is not {}; use --null {} if it means a missing value", wanted,
                       ShellWord(text));
  }
  if (!IsNumber(type) || kind == CellKind::kText || kind == CellKind::kBoolean) {
    return fmt::format("is not {}; {}", wanted, keep);
  }
  if (decimal_point != '.' && (kind == CellKind::kCommaNumber || text.find('.') != text.npos)) {
    return "is not a number under --decimal-comma; remove the marks between thousands";
  }
  if (kind == CellKind::kCommaNumber) {
    return fmt::format(
        "is not a number; use --decimal-comma if its comma is decimal, or remove the marks between "
        "thousands; or else {}",
        keep);
  }
  if (!IsFloating(type) || !ParseCell(text, type, {decimal_point, true})) {
    return fmt::format("does not fit {}; {}", TypeName(type), keep);
  }
  const std::string round = TypeFlag(column, absl::AsciiStrToLower(ToAbsl(TypeName(type))));
  const std::string_view exact = kind == CellKind::kReal ? "text" : "int64";
  return fmt::format("does not fit {} exactly; use {} to round it{}", TypeName(type), round,
                     fixed ? "" : fmt::format(", or {} to keep it", TypeFlag(column, exact)));
}

}  // namespace

void ColumnSurvey::Add(const CsvCell& cell, uint64_t line, bool quotes_mean_text,
                       char decimal_point) {
  // Some programs quote a missing number, so "" is no vote against the numbers around it.
  if (cell.text.empty() && !quotes_mean_text) return;
  CellKind kind = cell.text.empty() ? CellKind::kPlaceholder : Classify(cell.text, decimal_point);
  // A cell with a comma may be in quotes only because it has to be.
  if (cell.quoted && quotes_mean_text && kind != CellKind::kPlaceholder &&
      cell.text.find(',') == std::string_view::npos) {
    kind = CellKind::kText;
  }
  if (kind == CellKind::kCommaNumber && Count(kind) == 0) {
    first_comma_number_ = {line, std::string(cell.text)};
  }
  ++counts_[static_cast<size_t>(kind)];
}

std::optional<FieldType> ColumnSurvey::Type() const {
  const uint64_t numbers = Numbers() + Count(CellKind::kCommaNumber);
  const uint64_t booleans = Count(CellKind::kBoolean);
  const uint64_t texts = Count(CellKind::kText);
  if (numbers + booleans + texts + Count(CellKind::kPlaceholder) == 0) return {};
  if (std::max(numbers, booleans) < std::max<uint64_t>(texts, 1)) return FieldType::kText;
  if (booleans > numbers) return FieldType::kBoolean;
  return Count(CellKind::kLargeWhole) > Count(CellKind::kReal) ? FieldType::kInt64
                                                               : FieldType::kDouble;
}

std::optional<ColumnSurvey::Example> ColumnSurvey::DoubtfulNumber() const {
  if (Type() == FieldType::kText || Count(CellKind::kCommaNumber) <= Numbers()) return {};
  return first_comma_number_;
}

uint64_t ColumnSurvey::Numbers() const {
  return Count(CellKind::kWhole) + Count(CellKind::kLargeWhole) + Count(CellKind::kReal);
}

absl::Status ExplainRefusal(std::string_view text, std::string_view column, FieldType type,
                            bool fixed, char decimal_point) {
  return AboutCell(text, column,
                   absl::InvalidArgumentError(Explain(text, column, type, fixed, decimal_point)));
}

}  // namespace varve::cli

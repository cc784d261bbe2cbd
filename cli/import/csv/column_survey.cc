#include "cli/import/csv/column_survey.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "cli/import/csv/csv_layout.h"
#include "common/base/status.h"
#include "common/base/text.h"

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
                    NumberStyle style) {
  const std::string keep = fixed ? fmt::format("the field is already {}", TypeName(type))
                                 : fmt::format("use {} to keep it", TypeFlag(column, "text"));
  const CellKind kind = Classify(text);
  if (!IsNumber(type) || kind > CellKind::kCommaNumber) {
    return fmt::format("is not {}; {}", IsNumber(type) ? "a number" : "true or false", keep);
  }
  style.round_whole_numbers = true;
  if (kind == CellKind::kCommaNumber || style.decimal_point == ',') {
    if (!ParseCell(text, FieldType::kDouble, style)) {
      return fmt::format(
          "is not a number with a decimal {}; give the file's mark with --decimal-comma or "
          "--decimal-point, or else {}",
          style.decimal_point == ',' ? "comma" : "point", keep);
    }
  }
  if (!IsFloating(type) || !ParseCell(text, type, style)) {
    return fmt::format("does not fit {}; {}", TypeName(type), keep);
  }
  const std::string round = TypeFlag(column, absl::AsciiStrToLower(ToAbsl(TypeName(type))));
  const std::string_view exact = kind == CellKind::kReal ? "text" : "int64";
  return fmt::format("does not fit {} exactly; use {} to round it{}", TypeName(type), round,
                     fixed ? "" : fmt::format(", or {} to keep it", TypeFlag(column, exact)));
}

}  // namespace

void MarkEvidence::Add(const MarkEvidence& more) {
  points += more.points;
  commas += more.commas;
  grouped |= more.grouped;
}

std::optional<char> MarkEvidence::Mark() const {
  if (points + commas == 0) return std::nullopt;
  return commas > points ? ',' : '.';
}

void ColumnSurvey::Add(const CsvCell& cell, uint64_t line, bool quotes_mean_text) {
  const bool marked_as_text = cell.quoted && quotes_mean_text;
  const std::string_view text = Trimmed(cell.text);
  CellKind kind = text.empty() ? CellKind::kPlaceholder : Classify(text);
  if (kind == CellKind::kPlaceholder) {
    // Some programs quote a missing number, so it is no vote against the numbers around it.
    if (marked_as_text) ++quoted_blanks_;
    if (!marked_as_text && !text.empty()) placeholders_.emplace(text);
    return;
  }
  if (kind <= CellKind::kCommaNumber) NoteMarks(text, line);
  // A cell with a comma may be in quotes only because it has to be.
  if (marked_as_text && kind != CellKind::kCommaNumber) kind = CellKind::kText;
  ++counts_[static_cast<size_t>(kind)];
}

void ColumnSurvey::NoteMarks(std::string_view text, uint64_t line) {
  const size_t at = text.find_last_of(".,");
  if (at == std::string_view::npos) return;
  const char mark = text[at];
  if (mark == ',' && !first_comma_) first_comma_ = {line, std::string(text)};
  const bool plain = text.find_first_not_of("+-0123456789eE") == at;
  const bool could_group = text.size() - at == 4 && Ungrouped(text, mark == ',' ? '.' : ',');
  if (plain && could_group) {
    if (!doubtful_[mark == ',']) doubtful_[mark == ','] = {line, std::string(text)};
    return;
  }
  ++((mark == ',') != could_group ? evidence_.commas : evidence_.points);
  evidence_.grouped |= !plain;
}

std::optional<FieldType> ColumnSurvey::Type() const {
  const uint64_t numbers = Numbers();
  const uint64_t booleans = Count(CellKind::kBoolean);
  const uint64_t texts = Count(CellKind::kText);
  if (numbers + booleans + texts + quoted_blanks_ == 0) return {};
  if (std::max(numbers, booleans) < std::max<uint64_t>(texts, 1)) return FieldType::kText;
  if (booleans > numbers) return FieldType::kBoolean;
  return Count(CellKind::kLargeWhole) > Count(CellKind::kReal) + Count(CellKind::kCommaNumber)
             ? FieldType::kInt64
             : FieldType::kDouble;
}

uint64_t ColumnSurvey::Numbers() const {
  return Count(CellKind::kWhole) + Count(CellKind::kLargeWhole) + Count(CellKind::kReal) +
         Count(CellKind::kCommaNumber);
}

absl::Status ExplainRefusal(std::string_view text, std::string_view column, FieldType type,
                            bool fixed, NumberStyle style) {
  return AboutCell(text, column,
                   absl::InvalidArgumentError(Explain(text, column, type, fixed, style)));
}

absl::Status ExplainDoubt(std::string_view text, std::string_view column) {
  return AboutCell(text, column,
                   absl::InvalidArgumentError(fmt::format(
                       "has a mark that may be decimal or not; give the file's decimal mark with "
                       "--decimal-comma or --decimal-point, or use {} to keep it",
                       TypeFlag(column, "text"))));
}

}  // namespace varve::cli

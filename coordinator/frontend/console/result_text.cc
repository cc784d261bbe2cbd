#include "coordinator/frontend/console/result_text.h"

#include <utility>

#include "common/spelling/csv_text.h"
#include "common/spelling/json_text.h"

namespace varve {
namespace {

// Past this, a reader that takes JSON's numbers as doubles would round.
constexpr int64_t kLargestSafeInteger = (int64_t{1} << 53) - 1;

}  // namespace

void ResultText::StartBatch(const Batch& batch) {
  next_.assign(batch.columns.size(), 0);
  if (std::exchange(has_headings_, true)) return;
  if (!style_.csv) out_ += R"({"columns":[)";
  if (style_.has_time) AddHeading("time", "TIME");
  if (!style_.group.empty()) AddHeading(style_.group, TypeName(FieldType::kText));
  for (const Field& field : batch.fields) AddHeading(field.name, TypeName(field.type));
  out_ += style_.csv ? "\n" : R"(],"rows":[)";
}

void ResultText::AddRow(const Batch& batch, size_t row) {
  in_row_ = false;
  if (!style_.csv) out_ += std::exchange(has_rows_, true) ? ",\n[" : "\n[";
  if (style_.has_time && style_.epoch) {
    AddNumber(FieldType::kInt64, ToWord(FloorTo(batch.times[row], style_.epoch->nanoseconds)));
  } else if (style_.has_time) {
    time_.clear();
    AppendTime(batch.times[row], style_.zone, time_);
    AddLabel(time_);
  }
  if (!style_.group.empty()) AddLabel(batch.devices.id(batch.device_of_row[row]));
  for (size_t i = 0; i < next_.size(); ++i) AddCell(batch.columns[i], row, next_[i]);
  out_ += style_.csv ? '\n' : ']';
}

void ResultText::End() {
  if (!style_.csv) out_ += "\n]}\n";
}

void ResultText::AddHeading(std::string_view name, std::string_view type) {
  if (style_.csv) return AddLabel(name);
  Separate();
  AppendJsonString(name, out_ += R"({"name":)");
  AppendJsonString(type, out_ += R"(,"type":)");
  out_ += '}';
}

void ResultText::AddLabel(std::string_view text) {
  Separate();
  style_.csv ? AppendCsvText(text, style_.escape_formulas, out_) : AppendJsonString(text, out_);
}

void ResultText::AddNumber(FieldType type, Word word) {
  Separate();
  if (style_.csv) return AppendValue(type, word, out_);
  const bool quoted = type == FieldType::kInt64 && (AsInteger(word) > kLargestSafeInteger ||
                                                    AsInteger(word) < -kLargestSafeInteger);
  if (quoted) out_ += '"';
  AppendJsonValue(type, word, out_);
  if (quoted) out_ += '"';
}

void ResultText::AddCell(const Column& column, size_t row, size_t& next) {
  if (next == column.size() || column.RowOf(next) != row) {
    Separate();
    if (!style_.csv) out_ += "null";
  } else if (column.type != FieldType::kText) {
    AddNumber(column.type, column.words[next++]);
  } else if (style_.csv) {
    // The quotes tell `varve import` that it is text, whatever it looks like.
    Separate();
    AppendQuotedCsvText(column.TextAt(next++), style_.escape_formulas, out_);
  } else {
    AddLabel(column.TextAt(next++));
  }
}

void ResultText::Separate() {
  if (std::exchange(in_row_, true)) out_ += ',';
}

}  // namespace varve

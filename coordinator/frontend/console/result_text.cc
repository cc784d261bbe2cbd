#include "coordinator/frontend/console/result_text.h"

#include <algorithm>
#include <utility>

#include "common/model/tags.h"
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
  if (layout_.has_time()) AddHeading("time", "TIME");
  for (const std::string& key : layout_.keys()) AddHeading(key, TypeName(FieldType::kText));
  for (uint32_t i = 0; i < batch.fields.size(); ++i) {
    holds_times_.push_back(std::ranges::count(layout_.time_columns(), i) > 0);
    AddHeading(batch.fields[i].name, holds_times_[i] ? "TIME" : TypeName(batch.fields[i].type));
  }
  if (!style_.csv && !layout_.warnings().empty()) {
    out_ += R"(],"warnings":[)";
    in_row_ = false;
    for (const std::string& warning : layout_.warnings()) AddLabel(warning);
  }
  out_ += style_.csv ? "\n" : R"(],"rows":[)";
}

void ResultText::AddRow(const Batch& batch, size_t row) {
  in_row_ = false;
  if (!style_.csv) out_ += std::exchange(has_rows_, true) ? ",\n[" : "\n[";
  if (layout_.has_time()) AddTime(batch.times[row]);
  const uint32_t device = batch.device_of_row[row];
  if (layout_.keys().size() == 1) {
    AddLabel(batch.devices.id(device));
  } else {
    for (const std::string& key : layout_.keys()) {
      AddLabel(FindTag(batch.devices.tags(device), key).value_or(""));
    }
  }
  for (size_t i = 0; i < next_.size(); ++i) AddCell(batch, i, row);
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

void ResultText::AddTime(int64_t time) {
  if (style_.epoch) {
    return AddNumber(FieldType::kInt64, ToWord(FloorTo(time, style_.epoch->nanoseconds)));
  }
  time_.clear();
  AppendTime(time, style_.zone, time_);
  AddLabel(time_);
}

void ResultText::AddCell(const Batch& batch, size_t index, size_t row) {
  const Column& column = batch.columns[index];
  size_t& next = next_[index];
  if (next == column.size() || column.RowOf(next) != row) {
    Separate();
    if (!style_.csv) out_ += "null";
  } else if (holds_times_[index]) {
    AddTime(AsInteger(column.words[next++]));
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

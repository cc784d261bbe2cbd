#include <algorithm>
#include <charconv>
#include <cmath>

#include "common/spelling/json_text.h"
#include "common/spelling/time_text.h"
#include "coordinator/frontend/influx/answer_format.h"

namespace varve::influxql {
namespace {

// Lays compact JSON out with four spaces for each level. The text may come in any pieces.
class Indenter {
 public:
  std::string Indented(std::string_view compact) {
    std::string text;
    const auto new_line = [&] { (text += '\n').append(4 * depth_, ' '); };
    for (const char c : compact) {
      if (in_text_) {
        in_text_ = c != '"' || after_backslash_;
        after_backslash_ = c == '\\' && !after_backslash_;
        text += c;
        continue;
      }
      in_text_ = c == '"';
      if (c == '}' || c == ']') {
        --depth_;
        new_line();
      }
      text += c;
      depth_ += c == '{' || c == '[' ? 1 : 0;
      if (c == '{' || c == '[' || c == ',') new_line();
      if (c == ':') text += ' ';
    }
    return text;
  }

 private:
  size_t depth_ = 0;
  bool in_text_ = false;
  bool after_backslash_ = false;
};

class JsonFormat final : public AnswerFormat {
 public:
  explicit JsonFormat(const AnswerStyle& style) : style_(style) {}

  std::string_view content_type() const override { return "application/json"; }

  void Refuse(std::string_view error) override {
    pending += "{\"error\":";
    AppendJsonString(error, pending);
    pending += "}\n";
  }

  void BeginResponse() override { results_ = 0; }

  void BeginResult(size_t statement) override {
    pending += results_++ == 0 ? "{\"results\":[" : ",";
    pending += "{\"statement_id\":" + std::to_string(statement);
    series_ = 0;
  }

  void BeginSeries(std::string_view name, std::span<const Tag> tags,
                   const AnswerShape& shape) override {
    pending += series_++ == 0 ? ",\"series\":[{" : ",{";
    if (!name.empty()) AddText("\"name\":", name, ",");
    for (const Tag& tag : tags) {
      AddText(&tag == tags.data() ? "\"tags\":{" : "", tag.key, ":");
      AddText("", tag.value, &tag == &tags.back() ? "}," : ",");
    }
    pending += "\"columns\":[";
    if (shape.time_name) AddText("", *shape.time_name, ",");
    for (const RowLayout::Column& column : shape.columns) AddText("", column.field.name, ",");
    pending.back() = ']';
    shape_ = &shape;
    is_utc_ = shape.zone == absl::UTCTimeZone();
    has_rows_ = false;
  }

  void AddRows(const Block& rows, size_t begin, size_t end) override {
    const std::span columns = shape_->columns;
    CellCursor cells(rows, columns.size(), begin);
    for (size_t row = begin; row < end; ++row) {
      pending += std::exchange(has_rows_, true) ? std::string_view(",[") : ",\"values\":[[";
      if (shape_->time_name) {
        AddTime(rows.times[row]);
        pending += ',';
      }
      for (size_t i = 0; i < columns.size(); ++i) {
        const auto [column, at] = cells.Take(i, row);
        if (column == nullptr) {
          pending += "null";
        } else if (column->type == FieldType::kText) {
          AppendJsonString(column->TextAt(at), pending);
        } else if (columns[i].is_time) {
          AddTime(AsInteger(column->words[at]));
        } else {
          AddNumber(column->type, column->words[at]);
        }
        pending += ',';
      }
      pending.back() = ']';
    }
  }

  void EndSeries(bool partial) override {
    if (has_rows_) pending += ']';
    pending += partial ? ",\"partial\":true}" : "}";
  }

  void EndResult(const ResultEnd& end) override {
    if (series_ > 0) pending += ']';
    for (const std::string& warning : end.warnings) {
      pending += &warning == end.warnings.data() ? ",\"messages\":[" : ",";
      AddText(R"({"level":"warning","text":)", warning,
              &warning == &end.warnings.back() ? "}]" : "}");
    }
    if (end.partial) pending += ",\"partial\":true";
    if (!end.error.empty()) AddText(",\"error\":", end.error, "");
    pending += '}';
  }

  void EndResponse() override { pending += results_ == 0 ? "{}\n" : "]}\n"; }

  absl::Status Drain(const Send& send) override {
    if (style_.pretty) pending = indenter_.Indented(pending);
    return AnswerFormat::Drain(send);
  }

 private:
  void AddText(std::string_view before, std::string_view text, std::string_view after) {
    pending += before;
    AppendJsonString(text, pending);
    pending += after;
  }

  void AddTime(int64_t time) {
    if (style_.epoch > 0) return AddNumber(FieldType::kInt64, ToWord(time / style_.epoch));
    pending += '"';
    is_utc_ ? AppendTime(time, pending) : AppendTime(time, shape_->zone, pending);
    pending += '"';
  }

  void AddNumber(FieldType type, Word word) {
    if (IsFloating(type) && !std::isfinite(ToReal(type, word))) {
      lost_infinity |= std::isinf(ToReal(type, word));
      pending += "null";
    } else {
      AppendGoNumber(type, word, /*may_have_exponent=*/true, pending);
    }
  }

  const AnswerStyle style_;
  Indenter indenter_;
  // How many the current response and result have so far.
  size_t results_ = 0;
  size_t series_ = 0;
  // Of the current series.
  const AnswerShape* shape_ = nullptr;
  bool is_utc_ = true;
  bool has_rows_ = false;
};

}  // namespace

void AppendGoNumber(FieldType type, Word word, bool may_have_exponent, std::string& out) {
  if (type == FieldType::kBoolean) {
    out += word != 0 ? "true" : "false";
    return;
  }
  // The least double has 324 decimals. Clearing this room would cost more than the number does.
  char text[400];
  char* end = nullptr;
  const double real = ToReal(type, word);
  const double size = std::fabs(real);
  const bool is_whole = size >= 1 && size < 0x1p24 && real == static_cast<int32_t>(real);
  const bool has_exponent = may_have_exponent && size != 0 && (size < 1e-6 || size >= 1e21);
  // Without an exponent, a large number would get its exact digits. Go gives it zeros after the few
  // that tell it from its neighbours.
  const bool is_large = size >= (type == FieldType::kFloat ? 0x1p24 : 0x1p53) && IsFloating(type);
  const auto format =
      has_exponent || is_large ? std::chars_format::scientific : std::chars_format::fixed;
  if (!IsFloating(type) || is_whole) {
    end = std::to_chars(text, std::end(text),
                        IsFloating(type) ? static_cast<int32_t>(real) : AsInteger(word))
              .ptr;
  } else if (type == FieldType::kFloat) {
    end = std::to_chars(text, std::end(text), AsFloat(word), format).ptr;
  } else {
    end = std::to_chars(text, std::end(text), real, format).ptr;
  }
  if (is_large && !has_exponent) {
    char* const mark = std::find(text, end, 'e');
    size_t exponent = 0;
    std::from_chars(mark + 2, end, exponent);
    char* const zeros = std::remove(text, mark, '.');
    end = text + (real < 0 ? 2 : 1) + exponent;
    std::fill(zeros, end, '0');
  }
  out.append(text, end - text);
  // Go writes "1e-7" for "1e-07".
  if (has_exponent && out.compare(out.size() - 3, 2, "-0") == 0) out.erase(out.size() - 2, 1);
}

std::unique_ptr<AnswerFormat> NewJsonFormat(const AnswerStyle& style) {
  return std::make_unique<JsonFormat>(style);
}

}  // namespace varve::influxql

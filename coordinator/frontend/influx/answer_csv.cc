#include <cmath>

#include "common/spelling/csv_text.h"
#include "coordinator/frontend/influx/answer_format.h"

namespace varve::influxql {
namespace {

// Each statement that has series gives a table with a header, and a blank line comes between two
// tables. InfluxDB leaves out a statement's error, but here it is a table of its own.
class CsvFormat final : public AnswerFormat {
 public:
  CsvFormat(const AnswerStyle& style, std::string_view content_type)
      : style_(style), content_type_(content_type) {}

  std::string_view content_type() const override { return content_type_; }

  void Refuse(std::string_view error) override {
    BeginTable();
    pending += "error\n";
    AddText(error, '\n', pending);
  }

  void BeginResponse() override {}
  void BeginResult(size_t statement) override { statement_ = statement; }

  void BeginSeries(std::string_view name, std::span<const Tag> tags,
                   const AnswerShape& shape) override {
    shape_ = &shape;
    start_of_rows_.clear();
    AddText(name, ',', start_of_rows_);
    std::vector<Tag> with_values(tags.begin(), tags.end());
    std::erase_if(with_values, [](const Tag& tag) { return tag.value.empty(); });
    AddText(SpellSeriesTags(with_values), ',', start_of_rows_);
    if (std::exchange(headed_, statement_) == statement_) return;
    BeginTable();
    pending += "name,tags,";
    if (shape.time_name) AddText(*shape.time_name, ',', pending);
    for (const RowLayout::Column& column : shape.columns) AddText(column.field.name, ',', pending);
    pending.back() = '\n';
  }

  void AddRows(const Block& rows, size_t begin, size_t end) override {
    const std::span columns = shape_->columns;
    const int64_t unit = std::max<int64_t>(style_.epoch, 1);
    CellCursor cells(rows, columns.size(), begin);
    for (size_t row = begin; row < end; ++row) {
      pending += start_of_rows_;
      if (shape_->time_name) AddNumber(FieldType::kInt64, ToWord(rows.times[row] / unit));
      for (size_t i = 0; i < columns.size(); ++i) {
        const auto [column, at] = cells.Take(i, row);
        if (column == nullptr || column->type == FieldType::kText) {
          AddText(column == nullptr ? "" : column->TextAt(at), ',', pending);
        } else {
          const Word word = column->words[at];
          AddNumber(column->type, columns[i].is_time ? ToWord(AsInteger(word) / unit) : word);
        }
      }
      pending.back() = '\n';
    }
  }

  void EndSeries(bool /*partial*/) override {}

  void EndResult(const ResultEnd& end) override {
    if (!end.error.empty()) Refuse(end.error);
  }

  void EndResponse() override {}

 private:
  void BeginTable() {
    if (std::exchange(has_table_, true)) pending += '\n';
  }

  void AddText(std::string_view text, char after, std::string& out) const {
    if (!text.empty()) AppendCsvText(text, style_.escape_formulas, out);
    out += after;
  }

  void AddNumber(FieldType type, Word word) {
    const double real = ToReal(type, word);
    if (std::isfinite(real)) {
      AppendGoNumber(type, word, /*may_have_exponent=*/false, pending);
    } else {
      pending += std::isnan(real) ? "NaN" : real < 0 ? "-Inf" : "+Inf";
    }
    pending += ',';
  }

  const AnswerStyle style_;
  const std::string_view content_type_;
  size_t statement_ = 0;
  // The statement whose header was written last.
  std::optional<size_t> headed_;
  bool has_table_ = false;
  // Of the current series: its shape, and the cells for its name and tags.
  const AnswerShape* shape_ = nullptr;
  std::string start_of_rows_;
};

}  // namespace

std::unique_ptr<AnswerFormat> NewCsvFormat(const AnswerStyle& style,
                                           std::string_view content_type) {
  return std::make_unique<CsvFormat>(style, content_type);
}

}  // namespace varve::influxql

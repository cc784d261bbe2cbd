#include "cli/row_printer.h"

#include <set>

#include "cli/cell_text.h"
#include "cli/csv_writer.h"
#include "cli/json_text.h"
#include "cli/output.h"

namespace varve::cli {
namespace {

class CsvPrinter final : public RowPrinter {
 public:
  explicit CsvPrinter(const std::vector<Heading>& headings) {
    for (const Heading& heading : headings) csv_.Text(heading.name);
    header_status_ = csv_.EndRow();
  }

  void Label(std::string_view text) override { csv_.Text(text); }
  void Text(std::string_view text) override {
    // The quotes tell `varve import` that "12" or "true" is text.
    if (Classify(text) == CellKind::kText) {
      csv_.Text(text);
    } else {
      csv_.QuotedText(text);
    }
  }
  void Number(FieldType type, Word word) override { csv_.Number(type, word); }
  void Missing() override { csv_.Missing(); }

  absl::Status EndRow() override {
    has_rows_ = true;
    return header_status_.ok() ? csv_.EndRow() : header_status_;
  }

  absl::Status Finish(const absl::Status& source) override {
    absl::Status status = source;
    status.Update(header_status_);
    if (has_rows_ || status.ok()) status.Update(csv_.Flush());
    return status;
  }

 private:
  CsvWriter csv_;
  absl::Status header_status_;
  bool has_rows_ = false;
};

// An array with one object on each line.
class JsonPrinter final : public RowPrinter {
 public:
  explicit JsonPrinter(std::vector<Heading> headings) {
    std::set<std::string> taken;
    for (Heading& heading : headings) {
      // A field may be called "time" or "device" too.
      while (!taken.insert(heading.name).second) heading.name += '_';
      std::string key = keys_.empty() ? "{" : ",";
      AppendJsonString(heading.name, key);
      keys_.push_back(key + ":");
    }
  }

  void Label(std::string_view text) override { AppendJsonString(text, StartCell()); }
  void Text(std::string_view text) override { Label(text); }
  void Number(FieldType type, Word word) override { AppendJsonValue(type, word, StartCell()); }
  void Missing() override { StartCell() += "null"; }

  absl::Status EndRow() override {
    output_.buffer() += '}';
    column_ = 0;
    return output_.FlushIfFull();
  }

  absl::Status Finish(const absl::Status& source) override {
    if (has_rows_) output_.buffer() += '\n';
    if (source.ok()) output_.buffer() += has_rows_ ? "]\n" : "[]\n";
    absl::Status status = source;
    status.Update(output_.Flush());
    return status;
  }

 private:
  std::string& StartCell() {
    if (column_ == 0) output_.buffer() += std::exchange(has_rows_, true) ? ",\n" : "[\n";
    return output_.buffer() += keys_[column_++];
  }

  Output output_;
  // What comes before the value of each column.
  std::vector<std::string> keys_;
  size_t column_ = 0;
  bool has_rows_ = false;
};

}  // namespace

std::vector<std::string> RowFormats() { return {"table", "csv", "json"}; }

std::unique_ptr<RowPrinter> NewRowPrinter(std::string_view format, std::vector<Heading> headings) {
  if (format == "csv") return std::make_unique<CsvPrinter>(headings);
  if (format == "json") return std::make_unique<JsonPrinter>(std::move(headings));
  return NewTablePrinter(std::move(headings));
}

}  // namespace varve::cli

#include "cli/output/row_printer.h"

#include <set>

#include "cli/base/output.h"
#include "cli/output/csv_writer.h"
#include "common/spelling/json_text.h"

namespace varve::cli {
namespace {

class CsvPrinter final : public RowPrinter {
 public:
  CsvPrinter(const std::vector<Heading>& headings, bool escape_formulas) : csv_(escape_formulas) {
    for (const Heading& heading : headings) csv_.Text(heading.name);
    header_status_ = csv_.EndRow();
  }

  void Label(std::string_view text) override { csv_.Text(text); }
  void Text(std::string_view text) override { csv_.TextValue(text); }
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

void RowFormat::Declare(Flags& flags) {
  flags.Choice("format", name, {"table", "csv", "json"}, "How to print the result");
  DeclareEscapeFormulas(flags, escape_formulas);
  flags.Unused("escape-formulas", IfUnused::kRefuse, "needs --format csv",
               [this] { return escape_formulas && name != "csv"; });
}

std::unique_ptr<RowPrinter> NewRowPrinter(const RowFormat& format, std::vector<Heading> headings) {
  if (format.name == "csv") return std::make_unique<CsvPrinter>(headings, format.escape_formulas);
  if (format.name == "json") return std::make_unique<JsonPrinter>(std::move(headings));
  return NewTablePrinter(std::move(headings));
}

}  // namespace varve::cli

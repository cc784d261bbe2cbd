#include <algorithm>

#include "cli/base/output.h"
#include "cli/output/row_printer.h"

namespace varve::cli {
namespace {

// Rows are held until they come to this much, to learn how wide the columns must be.
constexpr size_t kPageBytes = size_t{1} << 20;
// A longer cell pushes the rest of its own row aside rather than widening every row.
constexpr size_t kWidestColumn = 100;
constexpr size_t kGap = 2;

class TablePrinter final : public RowPrinter {
 public:
  explicit TablePrinter(std::vector<Heading> headings)
      : headings_(std::move(headings)), widths_(headings_.size()) {
    for (const Heading& heading : headings_) Add(Printable(heading.name));
  }

  void Label(std::string_view text) override { Add(Printable(text)); }
  void Text(std::string_view text) override { Add(text.empty() ? "\"\"" : Printable(text)); }
  void Number(FieldType type, Word word) override {
    std::string text;
    AppendValue(type, word, text);
    Add(std::move(text));
  }
  void Missing() override { Add(""); }

  absl::Status EndRow() override {
    has_rows_ = true;
    return held_bytes_ < kPageBytes ? absl::OkStatus() : WritePage();
  }

  absl::Status Finish(const absl::Status& source) override {
    absl::Status status = source;
    if (has_rows_ || status.ok()) status.Update(WritePage());
    return status;
  }

 private:
  struct Cell {
    std::string text;
    size_t width = 0;
  };

  void Add(std::string text) {
    const size_t width = DisplayWidth(text);
    size_t& column_width = widths_[cells_.size() % widths_.size()];
    column_width = std::max(column_width, std::min(width, kWidestColumn));
    held_bytes_ += sizeof(Cell) + text.size();
    cells_.push_back({std::move(text), width});
  }

  void AppendRow(const Cell* row) {
    // Blanks are written only when text follows them.
    size_t blanks = 0;
    for (size_t i = 0; i < widths_.size(); ++i) {
      const size_t padding = widths_[i] - std::min(row[i].width, widths_[i]);
      if (headings_[i].numeric) blanks += padding;
      if (!row[i].text.empty()) output_.buffer().append(std::exchange(blanks, 0), ' ');
      output_.buffer() += row[i].text;
      blanks += kGap + (headings_[i].numeric ? 0 : padding);
    }
    output_.buffer() += '\n';
  }

  absl::Status WritePage() {
    for (size_t i = 0; i < cells_.size(); i += widths_.size()) AppendRow(&cells_[i]);
    cells_.clear();
    held_bytes_ = 0;
    return output_.Flush();
  }

  const std::vector<Heading> headings_;
  std::vector<size_t> widths_;
  // Row after row.
  std::vector<Cell> cells_;
  size_t held_bytes_ = 0;
  bool has_rows_ = false;
  Output output_;
};

}  // namespace

std::unique_ptr<RowPrinter> NewTablePrinter(std::vector<Heading> headings) {
  return std::make_unique<TablePrinter>(std::move(headings));
}

}  // namespace varve::cli

#include "cli/commands/result_printer.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve::cli {
namespace {

// Prints the batches of one result in the columns that its layout asks for.
class ResultPrinter {
 public:
  // `layout` and `times` must outlive the printer.
  ResultPrinter(const client::ResultLayout& layout, const std::vector<Field>& fields,
                const TimeFlags& times)
      : layout_(layout), times_(times) {
    const bool epoch = times.epoch().has_value();
    if (layout.has_time) headings_.push_back({"time", epoch});
    for (const std::string& key : layout.keys) headings_.push_back({key});
    for (uint32_t i = 0; i < fields.size(); ++i) {
      holds_times_.push_back(std::ranges::count(layout.time_columns, i) > 0);
      headings_.push_back({fields[i].name, holds_times_[i] ? epoch : IsNumber(fields[i].type)});
    }
  }

  const std::vector<Heading>& headings() const { return headings_; }

  absl::Status Print(const Batch& batch, RowPrinter& printer) const {
    // For each column, its first value that has not been printed.
    std::vector<size_t> next(batch.columns.size());
    std::vector<std::string> keys(layout_.keys.size());
    for (size_t row = 0; row < batch.size(); ++row) {
      if (layout_.has_time) times_.Print(batch.times[row], printer);
      const bool same_group = row > 0 && batch.device_of_row[row] == batch.device_of_row[row - 1];
      for (size_t i = 0; i < keys.size(); ++i) {
        if (!same_group) keys[i] = layout_.KeyOf(batch, row, i);
        printer.Label(keys[i]);
      }
      for (size_t i = 0; i < next.size(); ++i) {
        const Column& column = batch.columns[i];
        if (next[i] == column.size() || column.RowOf(next[i]) != row) {
          printer.Missing();
        } else if (column.type == FieldType::kText) {
          printer.Text(column.TextAt(next[i]++));
        } else if (holds_times_[i]) {
          times_.Print(AsInteger(column.words[next[i]++]), printer);
        } else {
          printer.Number(column.type, column.words[next[i]++]);
        }
      }
      VARVE_RETURN_IF_ERROR(printer.EndRow());
    }
    return absl::OkStatus();
  }

 private:
  const client::ResultLayout& layout_;
  const TimeFlags& times_;
  std::vector<Heading> headings_;
  std::vector<bool> holds_times_;
};

}  // namespace

bool HasColumns(const client::ResultLayout& layout, const Batch& first) {
  return layout.has_time || !layout.keys.empty() || !first.fields.empty();
}

absl::Status PrintResult(client::Reader& reader, Batch first, const RowFormat& format,
                         const TimeFlags& times) {
  const std::vector<Field> fields = first.fields;
  const ResultPrinter result(reader.layout(), fields, times);
  const std::unique_ptr<RowPrinter> printer = NewRowPrinter(format, result.headings());
  for (std::optional<Batch> batch = std::move(first); batch; batch = reader.Next()) {
    if (batch->fields != fields) {
      return printer->Finish(absl::InternalError("the server changed the columns of the result"));
    }
    VARVE_RETURN_IF_ERROR(result.Print(*batch, *printer));
  }
  return printer->Finish(reader.Finish());
}

}  // namespace varve::cli

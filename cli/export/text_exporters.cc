// CSV and line protocol, both in a form that `varve import` reads back to the same table.

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "cli/export/exporter.h"
#include "cli/input/export_header.h"
#include "cli/output/csv_writer.h"
#include "common/base/status.h"
#include "common/line_protocol/syntax.h"
#include "common/model/tags.h"

namespace varve::cli {
namespace {

// Walks a block row by row.
class RowCursor {
 public:
  explicit RowCursor(const Block& block) : block_(block), next_(block.columns.size()) {}

  // Calls visit(column, i) for each value of the row. Rows are taken in order.
  template <typename Visit>
  void Take(size_t row, const Visit& visit) {
    for (size_t c = 0; c < next_.size(); ++c) {
      const Column& column = block_.columns[c];
      if (next_[c] < column.size() && column.RowOf(next_[c]) == row) visit(column, next_[c]++);
    }
  }

 private:
  const Block& block_;
  std::vector<size_t> next_;
};

// The type is left out where the cells alone tell it, and the name reads back without it.
std::string HeadingOf(const Field& field) {
  const bool evident = field.type == FieldType::kDouble || field.type == FieldType::kBoolean;
  const bool plain = !field.name.ends_with(')') && field.name != "time" && field.name != "device" &&
                     absl::StripAsciiWhitespace(field.name) == field.name;
  return evident && plain ? field.name : fmt::format("{}({})", field.name, TypeName(field.type));
}

class CsvExporter final : public Exporter {
 public:
  CsvExporter(const ExportPlan& plan, OutputFile& file, const CsvStyle& style)
      : plan_(plan), style_(style), csv_(style.escape_formulas, file.descriptor()) {
    csv_.Text("time");
    csv_.Text("device");
    for (const std::string& key : plan.tag_keys) csv_.Text(key + "(TAG)");
    for (const Field& field : plan.fields) csv_.Text(HeadingOf(field));
    header_status_ = csv_.EndRow();
  }

  absl::Status Add(const DeviceRows& rows) override {
    std::vector<std::optional<std::string>> tags;
    for (const std::string& key : plan_.tag_keys) tags.push_back(FindTag(rows.tags, key));
    RowCursor cursor(rows.block);
    for (size_t row = 0; row < rows.block.size(); ++row) {
      WriteTime(rows.block.times[row]);
      csv_.Text(rows.device);
      for (const std::optional<std::string>& value : tags)
        value ? csv_.Text(*value) : csv_.Missing();
      size_t field = 0;
      cursor.Take(row, [&](const Column& column, size_t i) {
        while (field++ < column.field) csv_.Missing();
        column.type == FieldType::kText ? csv_.TextValue(column.TextAt(i)) : csv_.Value(column, i);
      });
      while (field++ < plan_.fields.size()) csv_.Missing();
      VARVE_RETURN_IF_ERROR(csv_.EndRow());
    }
    return header_status_;
  }

  absl::Status Finish() override { return header_status_.ok() ? csv_.Flush() : header_status_; }

  std::vector<std::string> Warnings() const override {
    if (!style_.epoch || unit_is_evident_) return {};
    return {fmt::format(
        "some times are outside the years 2000 to 2099, so their size does not show their unit; "
        "to import this file, give --time-unit {}",
        style_.epoch->name)};
  }

 private:
  void WriteTime(int64_t time) {
    if (style_.epoch) {
      const int64_t count = time / style_.epoch->nanoseconds;
      unit_is_evident_ = unit_is_evident_ && EvidentUnit(count) == style_.epoch;
      return csv_.Integer(count);
    }
    time_.clear();
    AppendTime(time, style_.zone, time_);
    csv_.Text(time_);
  }

  const ExportPlan& plan_;
  const CsvStyle style_;
  CsvWriter csv_;
  absl::Status header_status_;
  std::string time_;
  bool unit_is_evident_ = true;
};

void AppendWithEscapes(std::string_view text, std::string_view escaped, std::string& out) {
  for (const char c : text) {
    if (escaped.find(c) != std::string_view::npos) out += '\\';
    out += c;
  }
}

absl::Status CheckForLine(std::string_view what, std::string_view name) {
  if (name.find_first_of("\r\n") == std::string_view::npos && !name.starts_with('\t')) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      fmt::format("{} {} has a line end or a leading tab, which line protocol cannot hold", what,
                  Quoted(name)));
}

class LineExporter final : public Exporter {
 public:
  LineExporter(const ExportPlan& plan, OutputFile& file, TimeUnit unit)
      : plan_(plan), header_{.device_tag = "device", .unit = unit}, output_(file.descriptor()) {
    while (std::ranges::binary_search(plan.tag_keys, header_.device_tag)) header_.device_tag += '_';
    for (const Field& field : plan.fields) {
      AppendWithEscapes(field.name, line_protocol::kNameEscapes, keys_.emplace_back());
      if (field.type == FieldType::kInt32 || field.type == FieldType::kFloat) {
        header_.types.push_back(field);
      }
    }
    output_.buffer() = header_.Text();
  }

  absl::Status Add(const DeviceRows& rows) override {
    VARVE_ASSIGN_OR_RETURN(const std::string series, SeriesOf(rows));
    RowCursor cursor(rows.block);
    std::string& out = output_.buffer();
    for (size_t row = 0; row < rows.block.size(); ++row) {
      out += series;
      char separator = ' ';
      const Column* unfit = nullptr;
      cursor.Take(row, [&](const Column& column, size_t i) {
        out.append(1, std::exchange(separator, ',')).append(keys_[column.field]).append("=");
        if (!AppendFieldValue(column, i, out)) unfit = &column;
      });
      const int64_t time = rows.block.times[row];
      if (unfit != nullptr) {
        return absl::InvalidArgumentError(fmt::format(
            "field {} of device {} is NaN or infinite at {} ns, which line protocol cannot hold",
            Quoted(plan_.fields[unfit->field].name), Quoted(rows.device), time));
      }
      fmt::format_to(std::back_inserter(out), " {}\n", time / header_.unit.nanoseconds);
      VARVE_RETURN_IF_ERROR(output_.FlushIfFull());
    }
    return absl::OkStatus();
  }

  absl::Status Finish() override { return output_.Flush(); }

 private:
  // In line protocol a device's ID is its tags, so any other ID becomes one more tag.
  absl::StatusOr<std::string> SeriesOf(const DeviceRows& rows) const {
    std::vector<Tag> tags = DecodeTags(rows.tags);
    if (rows.device != rows.tags) {
      if (rows.device.empty()) {
        return absl::InvalidArgumentError(
            "a device has tags and an empty ID, which line protocol cannot hold");
      }
      tags.push_back({header_.device_tag, std::string(rows.device)});
    }
    const std::string encoded = EncodeTags(std::move(tags));
    VARVE_RETURN_IF_ERROR(CheckForLine("the device with the tags", encoded));
    std::string series;
    AppendWithEscapes(plan_.table, line_protocol::kNameEscapes, series);
    return encoded.empty() ? series : series + "," + encoded;
  }

  static bool AppendFieldValue(const Column& column, size_t i, std::string& out) {
    if (column.type == FieldType::kText) {
      out += '"';
      AppendWithEscapes(column.TextAt(i), line_protocol::kStringEscapes, out);
      out += '"';
      return true;
    }
    if (!IsFloating(column.type)) {
      AppendValue(column.type, column.words[i], out);
      if (IsNumber(column.type)) out += 'i';
      return true;
    }
    // Readers parse a double, so a FLOAT needs all the digits of one.
    const double value =
        column.type == FieldType::kFloat ? AsFloat(column.words[i]) : AsDouble(column.words[i]);
    AppendValue(FieldType::kDouble, ToWord(value), out);
    return std::isfinite(value);
  }

  const ExportPlan& plan_;
  ExportHeader header_;
  // Escaped, for each field.
  std::vector<std::string> keys_;
  Output output_;
};

}  // namespace

std::unique_ptr<Exporter> NewCsvExporter(const ExportPlan& plan, OutputFile& file,
                                         const CsvStyle& style) {
  return std::make_unique<CsvExporter>(plan, file, style);
}

absl::StatusOr<std::unique_ptr<Exporter>> NewLineExporter(const ExportPlan& plan, OutputFile& file,
                                                          TimeUnit unit) {
  if (plan.table.starts_with('#')) {
    return absl::InvalidArgumentError(fmt::format(
        "table {} starts like a comment, which line protocol cannot hold", Quoted(plan.table)));
  }
  VARVE_RETURN_IF_ERROR(CheckForLine("table", plan.table));
  for (const Field& field : plan.fields) VARVE_RETURN_IF_ERROR(CheckForLine("field", field.name));
  return std::make_unique<LineExporter>(plan, file, unit);
}

}  // namespace varve::cli

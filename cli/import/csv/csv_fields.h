#pragma once

#include <deque>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "cli/import/csv/column_survey.h"
#include "cli/import/csv/csv_layout.h"
#include "cli/import/job/importer.h"
#include "client/writer.h"

namespace varve::cli {

// The value columns of one CSV file: which fields they are, of which types, and how their numbers
// and missing values are spelt. Errors that concern a line start with the file and the line, but
// for those of Parse(). The arguments of the constructor must outlive it.
class CsvFields {
 public:
  CsvFields(ImportJob& job, const Input& input, const CsvLayout& layout, client::Writer& writer)
      : job_(job), input_(input), layout_(layout), writer_(writer) {}

  // Looks the fields up on the server.
  absl::Status Start();
  // The record has the layout's shape.
  void Survey(const CsvRecord& record);
  // Ends the survey.
  absl::Status Settle(char delimiter);

  // The value, if any, in layout.values[column].
  absl::StatusOr<std::optional<client::FieldValue>> Parse(const CsvRecord& record, size_t column);

  // Says what was taken for a missing value, and what was not.
  void Report() const;

 private:
  struct FieldState {
    std::string name;
    // None while its cells have shown no value.
    std::optional<FieldType> type;
    bool on_server = false;
    NumberStyle style;
    // Whether a number like 1.234 would be in doubt, as none has shown the mark yet.
    bool doubts_point = false;
    ColumnSurvey survey;
    client::FieldHandle handle{};

    std::optional<FieldType> Type() const { return type ? type : survey.Type(); }
  };

  std::string NameIn(const TableSchema& schema, const std::string& heading) const;
  absl::Status CheckTypeFlags() const;
  absl::Status ChooseMarks(char delimiter);
  absl::Status Declare(FieldState& field);
  bool IsBlankOrNull(const CsvCell& cell) const;
  std::optional<client::FieldValue> Missing(std::string_view text);
  absl::Status At(uint64_t line, const absl::Status& status) const;

  ImportJob& job_;
  const Input& input_;
  const CsvLayout& layout_;
  client::Writer& writer_;

  std::deque<FieldState> fields_;
  // For each of layout_.values. In IoTDB's layout, several devices' columns share a field.
  std::vector<FieldState*> field_of_;
  // What stands for a missing number in this file, and so for missing text too.
  std::set<std::string, std::less<>> markers_;
  uint64_t missing_cells_ = 0;
  std::string first_missing_;
};

// Fails unless `text` is UTF-8.
absl::Status CheckEncoding(std::string_view text, std::string_view column);

}  // namespace varve::cli

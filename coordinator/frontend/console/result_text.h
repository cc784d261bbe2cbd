#pragma once

#include <optional>
#include <string>

#include "common/model/batch.h"
#include "common/spelling/time_text.h"

namespace varve {

struct ResultStyle {
  // Otherwise JSON.
  bool csv = false;
  bool escape_formulas = false;
  bool has_time = true;
  // Without one, times are RFC 3339 in `zone`.
  std::optional<TimeUnit> epoch;
  absl::TimeZone zone;
  // The name of the column of devices or groups, or empty if there is none.
  std::string group = "device";
};

// Spells a query's result as JSON or CSV, a batch at a time. Not thread-safe.
class ResultText {
 public:
  // Appends to `out`, which may be emptied between calls.
  ResultText(ResultStyle style, std::string& out) : style_(std::move(style)), out_(out) {}

  // Comes before the first AddRow() of each batch. The first batch gives the columns.
  void StartBatch(const Batch& batch);
  // The rows of a batch come in order.
  void AddRow(const Batch& batch, size_t row);
  // Only for a result that is whole, so that a part of one is not valid JSON.
  void End();

 private:
  void AddHeading(std::string_view name, std::string_view type);
  void AddLabel(std::string_view text);
  void AddNumber(FieldType type, Word word);
  void AddCell(const Column& column, size_t row, size_t& next);
  void Separate();

  const ResultStyle style_;
  std::string& out_;
  bool has_headings_ = false;
  bool has_rows_ = false;
  bool in_row_ = false;
  // For each column of the batch, its first value that has not been added.
  std::vector<size_t> next_;
  std::string time_;
};

}  // namespace varve

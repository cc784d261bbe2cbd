#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/model/batch.h"
#include "common/spelling/time_text.h"
#include "varve/v1/varve.pb.h"

namespace varve {

struct ResultStyle {
  // Otherwise JSON.
  bool csv = false;
  bool escape_formulas = false;
  // Without one, times are RFC 3339 in `zone`.
  std::optional<TimeUnit> epoch;
  absl::TimeZone zone;
};

// Spells a query's result as JSON or CSV, a batch at a time. Not thread-safe.
class ResultText {
 public:
  // Appends to `out`, which may be emptied between calls.
  ResultText(ResultStyle style, std::string& out) : style_(std::move(style)), out_(out) {}

  // Comes before the first batch. JSON includes the layout's warnings, and CSV has no place for
  // them.
  void SetLayout(const v1::ResultLayout& layout) { layout_ = layout; }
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
  void AddTime(int64_t time);
  void AddCell(const Batch& batch, size_t index, size_t row);
  void Separate();

  const ResultStyle style_;
  std::string& out_;
  v1::ResultLayout layout_;
  // For each column of the batches, whether its values are times.
  std::vector<bool> holds_times_;
  bool has_headings_ = false;
  bool has_rows_ = false;
  bool in_row_ = false;
  // For each column of the batch, its first value that has not been added.
  std::vector<size_t> next_;
  std::string time_;
};

}  // namespace varve

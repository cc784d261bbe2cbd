#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/import/csv/row_order.h"
#include "cli/import/job/options.h"

namespace varve::cli {

// A cell of a file, for a message.
struct CellExample {
  uint64_t line = 0;
  std::string text;
};

// Whether `text` has the form of a time, even if it would take a flag to read it.
bool LooksLikeTime(std::string_view text, const ImportOptions& options);

// Reads the cells of a time column. Errors follow the cell in a sentence, as in
// common/spelling/time_text.h.
class TimeColumn {
 public:
  // `options` must outlive this.
  explicit TimeColumn(const ImportOptions& options);

  // For numbers, unless --time-unit is given or the first number's unit is evident.
  void SetUsualUnit(TimeUnit unit) { usual_unit_ = unit; }

  // Notes what a cell tells of the column. It fails if no order of day and month would read it.
  absl::Status Survey(std::string_view text, uint64_t line);
  // Decides whether the day or the month comes first. A failure is about the cell in `culprit`.
  absl::Status Settle(CellExample& culprit);

  // For --repeated-time in-order, every row goes through this after Settle() and before Parse().
  void NoteOrder(std::string_view text, std::string_view device, uint64_t line);

  // `device` and `line` matter only to a local time that occurred twice.
  absl::StatusOr<int64_t> Parse(std::string_view text, std::string_view device, uint64_t line);

  // What was taken for granted, as sentences.
  std::vector<std::string> Assumptions() const;
  // What kind of times the column has.
  std::string Description() const;

 private:
  absl::StatusOr<int64_t> ParseNumber(std::string_view text);
  absl::StatusOr<int64_t> ParseText(std::string_view text, std::optional<bool> day_first,
                                    Repeated repeated) const;

  const ImportOptions& options_;
  std::optional<TimeUnit> usual_unit_;
  std::optional<TimeUnit> inferred_unit_;
  bool has_numbers_ = false;

  std::optional<bool> day_first_;
  bool assumed_day_first_ = false;
  // The first date that can only have its day first, its month first, or either.
  std::optional<CellExample> day_example_;
  std::optional<CellExample> month_example_;
  std::optional<CellExample> unclear_example_;

  RowOrder order_;
};

}  // namespace varve::cli

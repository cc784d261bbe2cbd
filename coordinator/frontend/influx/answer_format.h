// The formats in which /query answers: JSON, CSV and MessagePack, each as InfluxDB writes it.

#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>

#include "coordinator/influxql/answer.h"
#include "query/spill/spill_space.h"

namespace varve::influxql {

struct AnswerStyle {
  // The nanoseconds in the unit of times, or 0 for each format's own way.
  int64_t epoch = 0;
  // For JSON.
  bool pretty = false;
  // For CSV: whether text that a spreadsheet would evaluate gets an apostrophe before it.
  bool escape_formulas = false;
};

// How one statement's result, or one chunk of it, ends.
struct ResultEnd {
  std::string_view error;
  std::span<const std::string> warnings;
  // Whether another chunk of the same statement follows.
  bool partial = false;
};

// Spells responses. A response holds results, a result series, and a series rows. The calls come in
// that nesting. Not thread-safe.
class AnswerFormat {
 public:
  using Send = std::function<absl::Status(std::string_view)>;

  virtual ~AnswerFormat() = default;

  virtual std::string_view content_type() const = 0;

  // A whole response that has only an error.
  virtual void Refuse(std::string_view error) = 0;

  virtual void BeginResponse() = 0;
  virtual void BeginResult(size_t statement) = 0;
  // `shape` lasts until the series ends.
  virtual void BeginSeries(std::string_view name, std::span<const Tag> tags,
                           const AnswerShape& shape) = 0;
  virtual void AddRows(const Block& rows, size_t begin, size_t end) = 0;
  virtual void EndSeries(bool partial) = 0;
  virtual void EndResult(const ResultEnd& end) = 0;
  virtual void EndResponse() = 0;

  // Hands on what has been spelled, as far as it is final, and so frees `pending`.
  virtual absl::Status Drain(const Send& send) {
    absl::Status status = send(pending);
    pending.clear();
    return status;
  }

  // Whether Drain() has kept anything back.
  virtual bool is_holding_back() const { return false; }

  // What has been spelled since the last Drain().
  std::string pending;
  // Whether a value was written as null because the format cannot hold it.
  bool lost_infinity = false;
};

std::unique_ptr<AnswerFormat> NewJsonFormat(const AnswerStyle& style);
// `content_type` is the one that the client asked for, and must outlive the result.
std::unique_ptr<AnswerFormat> NewCsvFormat(const AnswerStyle& style, std::string_view content_type);
// It needs the length of each list before the list, so a large response waits in `spill`.
std::unique_ptr<AnswerFormat> NewMessagePackFormat(const AnswerStyle& style, SpillSpace& spill);

// Finds the cells of successive rows of a block, which must outlive it.
class CellCursor {
 public:
  CellCursor(const Block& rows, size_t columns, size_t first_row) : lanes_(columns) {
    for (const Column& column : rows.columns) {
      if (column.field < columns) lanes_[column.field] = {&column, column.CountBefore(first_row)};
    }
  }

  // The column and the position of the row's value in it, or a null column if it has none. For each
  // column, rows must be asked for one after another.
  std::pair<const Column*, size_t> Take(size_t column, size_t row) {
    auto& [values, next] = lanes_[column];
    if (values == nullptr || next == values->size() || values->RowOf(next) != row) return {};
    return {values, next++};
  }

 private:
  std::vector<std::pair<const Column*, size_t>> lanes_;
};

// Appends a value of any type but TEXT in the shortest form that reads back exactly, as Go does. It
// has an exponent only if `may_have_exponent`, and then only below 1e-6 and from 1e21.
void AppendGoNumber(FieldType type, Word word, bool may_have_exponent, std::string& out);

}  // namespace varve::influxql

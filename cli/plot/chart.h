#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "common/model/batch.h"

namespace varve::cli {

// Holds every INT64 exactly, and the difference of any two doubles.
using Real = long double;

// A value, or the least and the greatest in a bucket. Either may be NaN or infinite.
struct Sample {
  int64_t time;
  Real low;
  Real high;
};

struct Series {
  // The device or group.
  std::string group;
  // The same, after the aggregate function if there is one.
  std::string name;
  std::vector<Sample> samples;
};

// The series of one field, which share an axis of values.
struct Panel {
  std::string field;
  std::vector<Series> series;
};

// The part of a query's result that is drawn.
class Chart {
 public:
  static constexpr size_t kMaxPanels = 4;
  static constexpr size_t kMaxSeries = 6;

  enum class Columns : uint8_t {
    kFields,
    // Named like "max(temp)". Each is a series.
    kAggregates,
    // The min and then the max of each field, which make one series.
    kRanges,
  };

  // `width` is that of the buckets, in words.
  explicit Chart(Columns columns, std::string width = "")
      : columns_(columns), width_(std::move(width)) {}

  // Takes the batches of one result in order.
  absl::Status Add(const Batch& batch);
  // Whether the rest of the result would be left out.
  bool full() const { return groups_.size() > kMaxSeries; }
  // Comes after the last batch.
  void Finish();
  void NoteMoreSeries() { more_series_ = true; }
  void NoteText(const std::string& column) { text_columns_.insert(column); }
  void NoteWarnings(std::vector<std::string> warnings) { warnings_ = std::move(warnings); }

  // The server's, about the query.
  const std::vector<std::string>& warnings() const { return warnings_; }
  const std::vector<Panel>& panels() const { return panels_; }
  // The names of the series. A position here gives the same colour or mark in every panel.
  const std::vector<std::string>& legend() const { return legend_; }
  uint64_t rows() const { return rows_; }
  // What the samples are, if they are not points.
  std::string Caption() const;
  // Sentences on what is not drawn.
  std::vector<std::string> Omissions() const;

 private:
  // Null if there is no room for it.
  Series* SeriesFor(const std::string& column, std::string_view group);
  void AddColumn(const Batch& batch, size_t index);

  Columns columns_;
  std::string width_;
  std::vector<Panel> panels_;
  std::vector<std::string> legend_;
  // Ascending, and at most one more than are drawn.
  std::vector<std::string> groups_;
  uint64_t rows_ = 0;
  uint64_t samples_ = 0;
  uint64_t not_finite_ = 0;
  std::set<std::string> text_columns_;
  std::vector<std::string> warnings_;
  bool more_fields_ = false;
  bool more_series_ = false;
};

}  // namespace varve::cli

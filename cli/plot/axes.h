// The round numbers and times with which a chart is labelled.

#pragma once

#include <string>
#include <vector>

#include "absl/time/time.h"
#include "cli/plot/chart.h"

namespace varve::cli {

// The shortest duration of at least `nanoseconds` that people count in, such as 15 s or 6 h.
int64_t RoundDuration(Real nanoseconds);

// Runs from the middle of the bottom row to that of the top row.
struct ValueAxis {
  Real low = 0;
  Real high = 0;
  // For each row, from the top. Most are empty.
  std::vector<std::string> labels;
};

// Covers `low` to `high`, which are finite, in at most `rows` rows, of which there are at least 5.
ValueAxis ValueAxisFor(Real low, Real high, int rows);

struct TimeTick {
  int column;
  std::string label;
};

struct TimeAxis {
  // Their labels, each centred on its column, do not touch.
  std::vector<TimeTick> ticks;
  // The whole range, with the dates and the zone that the labels leave out.
  std::string range;
};

// Runs from the first of `columns` to the last.
TimeAxis TimeAxisFor(int64_t first, int64_t last, int columns, absl::TimeZone zone);

}  // namespace varve::cli

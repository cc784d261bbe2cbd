#pragma once

#include <string>

#include "absl/time/time.h"
#include "cli/plot/chart.h"
#include "cli/plot/screen.h"

namespace varve::cli {

// The lines that show `chart`, which has a panel or more: each panel under its field's name, then
// the axis of time and the legend. None is wider than the screen.
std::string ChartText(const Chart& chart, const Screen& screen, absl::TimeZone zone);

}  // namespace varve::cli

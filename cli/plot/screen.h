#pragma once

namespace varve::cli {

// Where a chart is drawn.
struct Screen {
  int columns = 80;
  int rows = 24;
  // Otherwise only ASCII is drawn with.
  bool unicode = false;
  bool colour = false;
};

// Standard output's, by its terminal, COLUMNS and LINES, the locale, NO_COLOR and TERM.
Screen ScreenOfOutput();

}  // namespace varve::cli

#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "cli/plot/screen.h"

namespace varve::cli {

// Character cells in which series are drawn: as braille dots if colour can tell the series apart or
// there is only one, and otherwise as a mark for each series.
class Canvas {
 public:
  // 0 to 1 across the cells, from the middle of the left or bottom one to that of the opposite one.
  struct Place {
    double x;
    double y;
  };

  Canvas(int columns, int rows, const Screen& screen, size_t series_count);

  // Both ends may be the same place.
  void Line(Place from, Place to, size_t series);
  // A point that no line leads to, large enough to be seen.
  void Spot(Place place, size_t series);

  // Counted from the top, and without blanks at its end.
  std::string Row(int row) const;
  // What stands for the series in a legend. It is one column wide.
  std::string Key(size_t series) const;

 private:
  struct Cell {
    // As in the code point of a braille pattern.
    uint8_t dots = 0;
    uint8_t series = 0;
    bool spot = false;
  };
  struct Dot {
    int x;
    int y;
  };

  Dot DotAt(Place place) const;
  Cell& Set(Dot dot, size_t series);
  std::string Glyph(const Cell& cell) const;

  const int columns_;
  const int rows_;
  const bool colour_;
  const bool braille_;
  std::vector<Cell> cells_;
};

}  // namespace varve::cli

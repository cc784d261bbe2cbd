#include "cli/plot/canvas.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "cli/plot/chart.h"
#include "fmt/core.h"

namespace varve::cli {
namespace {

constexpr int kDotsAcross = 2;
constexpr int kDotsDown = 4;
constexpr uint8_t kDotBits[kDotsDown][kDotsAcross] = {
    {0x01, 0x08}, {0x02, 0x10}, {0x04, 0x20}, {0x40, 0x80}};

constexpr std::array<char, Chart::kMaxSeries> kMarks = {'*', 'o', '+', 'x', '#', '@'};
// Of the terminal's own palette, which suits its background.
constexpr std::array<int, Chart::kMaxSeries> kColours = {36, 33, 35, 32, 34, 31};

}  // namespace

Canvas::Canvas(int columns, int rows, const Screen& screen, size_t series_count)
    : columns_(columns),
      rows_(rows),
      colour_(screen.colour),
      braille_(screen.unicode && (screen.colour || series_count == 1)),
      cells_(static_cast<size_t>(columns) * rows) {}

void Canvas::Line(Place from, Place to, size_t series) {
  const Dot start = DotAt(from);
  const Dot end = DotAt(to);
  const int steps = std::max({std::abs(end.x - start.x), std::abs(end.y - start.y), 1});
  for (int i = 0; i <= steps; ++i) {
    const auto along = [&](int a, int b) {
      return static_cast<int>(std::lround(a + static_cast<double>(b - a) * i / steps));
    };
    Set({along(start.x, end.x), along(start.y, end.y)}, series);
  }
}

void Canvas::Spot(Place place, size_t series) { Set(DotAt(place), series).spot = true; }

std::string Canvas::Row(int row) const {
  std::string text;
  size_t blanks = 0;
  int colour = 0;
  for (int column = 0; column < columns_; ++column) {
    const Cell& cell = cells_[row * columns_ + column];
    if (cell.dots == 0) {
      ++blanks;
      continue;
    }
    text.append(std::exchange(blanks, 0), ' ');
    if (colour_ && colour != kColours[cell.series]) {
      colour = kColours[cell.series];
      text += fmt::format("\x1B[{}m", colour);
    }
    text += Glyph(cell);
  }
  return colour == 0 ? text : text + "\x1B[0m";
}

std::string Canvas::Key(size_t series) const {
  const std::string glyph = Glyph({.series = static_cast<uint8_t>(series), .spot = true});
  return colour_ ? fmt::format("\x1B[{}m{}\x1B[0m", kColours[series], glyph) : glyph;
}

Canvas::Dot Canvas::DotAt(Place place) const {
  const auto dot = [](double share, int cells, int dots) {
    const double middle = std::clamp(share, 0.0, 1.0) * (cells - 1) + 0.5;
    return static_cast<int>(middle * dots);
  };
  return {dot(place.x, columns_, kDotsAcross), dot(1 - place.y, rows_, kDotsDown)};
}

Canvas::Cell& Canvas::Set(Dot dot, size_t series) {
  Cell& cell = cells_[dot.y / kDotsDown * columns_ + dot.x / kDotsAcross];
  cell.dots |= kDotBits[dot.y % kDotsDown][dot.x % kDotsAcross];
  cell.series = static_cast<uint8_t>(series);
  return cell;
}

std::string Canvas::Glyph(const Cell& cell) const {
  if (!braille_) return {kMarks[cell.series]};
  if (cell.spot) return "●";
  // U+2800 plus the dots, in UTF-8.
  return {'\xE2', static_cast<char>(0xA0 | cell.dots >> 6),
          static_cast<char>(0x80 | (cell.dots & 0x3F))};
}

}  // namespace varve::cli

#include "cli/import/csv/units_row.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"

namespace varve::cli {
namespace {

bool IsBracketed(std::string_view text) {
  return (text.starts_with('[') && text.ends_with(']')) ||
         (text.starts_with('(') && text.ends_with(')'));
}

bool IsUnitOfTime(std::string_view text) {
  constexpr std::array kWords = {"s",    "ms",      "us",      "µs",  "ns",   "sec",  "secs",
                                 "msec", "seconds", "iso8601", "utc", "unit", "units"};
  const std::string lower = absl::AsciiStrToLower(std::string(text));
  // Campbell's loggers write TS under TIMESTAMP.
  return text == "TS" || IsBracketed(text) || std::ranges::count(kWords, lower) > 0 ||
         lower.find("yy") != std::string::npos || lower.find("hh:") != std::string::npos;
}

// Not those, like V and rpm, that are as likely to be a column's name.
bool IsUnitOfValue(std::string_view text) {
  constexpr std::array kWords = {"%",    "%RH",  "bar",  "mbar", "Pa",  "hPa",  "kPa",   "MPa",
                                 "psi",  "degC", "degF", "mV",   "kV",  "mA",   "kW",    "MW",
                                 "Wh",   "kWh",  "Hz",   "kHz",  "mm",  "cm",   "km",    "kg",
                                 "Nm",   "dB",   "ppm",  "m/s",  "l/s", "km/h", "l/min", "L/min",
                                 "m3/h", "m³/h", "kg/h", "kg/s", "1/s", "1/min"};
  return IsBracketed(text) || text.starts_with("°") || std::ranges::count(kWords, text) > 0;
}

}  // namespace

bool LooksLikeUnits(const CsvRecord& record, size_t time) {
  if (IsUnitOfTime(record.cells[time].text)) return true;
  size_t filled = 0;
  size_t units = 0;
  for (size_t i = 0; i < record.cells.size(); ++i) {
    if (i == time || record.cells[i].text.empty()) continue;
    ++filled;
    if (IsUnitOfValue(record.cells[i].text)) ++units;
  }
  return units > 0 && 2 * units >= filled;
}

}  // namespace varve::cli

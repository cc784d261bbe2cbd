#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "cli/time_text.h"
#include "common/field.h"
#include "common/tags.h"

namespace varve::cli {

// The flags of `varve import`. An empty string is a flag that was not given.
struct ImportOptions {
  std::string table;
  std::string device;
  std::string device_column;
  std::vector<Tag> tags;

  std::string time_column;
  std::string time_format;
  std::optional<TimeUnit> time_unit;
  absl::TimeZone zone = absl::UTCTimeZone();

  std::vector<Field> types;
  // Cells that stand for a missing value.
  std::vector<std::string> nulls;
  bool decimal_comma = false;

  char decimal_point() const { return decimal_comma ? ',' : '.'; }
};

}  // namespace varve::cli

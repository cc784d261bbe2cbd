#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "cli/input/time_format.h"
#include "common/model/field.h"
#include "common/model/tags.h"
#include "common/spelling/time_text.h"

namespace varve::cli {

// The flags of `varve import`. An empty string is a flag that was not given.
struct ImportOptions {
  std::string table;
  std::string device;
  std::string device_column;
  std::vector<Tag> tags;
  std::vector<std::string> tag_columns;

  std::string time_column;
  std::optional<TimeFormat> time_format;
  std::optional<TimeUnit> time_unit;
  absl::TimeZone zone = absl::UTCTimeZone();
  // "dmy" or "mdy".
  std::string date_order;
  // "earlier", "later" or "in-order".
  std::string repeated_time;

  std::vector<Field> types;
  // Cells that stand for a missing value.
  std::vector<std::string> nulls;
  std::optional<char> decimal_point;
  std::optional<char> delimiter;
  uint64_t header_line = 0;

  // The one database to take from a source that names its own.
  std::string only_database;
  // Copy even what an InfluxDB's counts show to be in Varve already.
  bool overwrite = false;

  bool dry_run = false;
};

}  // namespace varve::cli

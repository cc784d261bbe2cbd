#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace varve::cli {

struct ConfigEntry {
  // "path:line".
  std::string place;
  // With dashes for underscores.
  std::string key;
  std::string value;
};

// Reads lines of `key = value`. A value may be in quotes, which have no escapes. Outside them, a #
// at the start of a line or after a blank begins a comment.
//
// CLI11's own reader is not used because it cuts a value short at any #, even in quotes.
absl::StatusOr<std::vector<ConfigEntry>> ReadConfigFile(const std::string& path);

}  // namespace varve::cli

// The one InfluxQL statement that writers send.

#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve {

// The name in `CREATE DATABASE name`. Fails with INVALID_ARGUMENT for any other statement.
absl::StatusOr<std::string> ParseCreateDatabase(std::string_view statement);

}  // namespace varve

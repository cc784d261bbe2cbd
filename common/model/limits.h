// The bounds on what a client may send, and the checks that enforce them.

#pragma once

#include <cstdint>
#include <string_view>

#include "absl/status/status.h"

namespace varve {

// A device ID is part of a B+tree key, so no setting raises its limit past this.
inline constexpr uint64_t kMaxDeviceIdBytes = 4096;

inline constexpr std::string_view kDefaultDatabase = "root";

// Each member is the server flag of the same name, with "--max-" before it.
struct Limits {
  // After decompression.
  uint64_t request_bytes = uint64_t{64} << 20;
  uint64_t text_bytes = uint64_t{1} << 20;
  // Of a database, table, field, tag key or tag value.
  uint64_t name_bytes = 1024;
  uint64_t device_id_bytes = kMaxDeviceIdBytes;
  // Of one device.
  uint64_t tags = 128;
  // Of one table.
  uint64_t fields = 10'000;
  // On one node.
  uint64_t devices = 10'000'000;
  // Pairs of group and time bucket in one aggregate.
  uint64_t groups = 10'000'000;
};

// The INVALID_ARGUMENT error "<what> is <amount>, over the limit of <limit> (<flag>)".
absl::Status OverLimit(std::string_view what, uint64_t amount, uint64_t limit,
                       std::string_view flag);

// A name is UTF-8 without NUL, and not empty. `kind` is "table name", "tag key" and so on.
absl::Status CheckName(std::string_view kind, std::string_view name, const Limits& limits);

// Like a name, but it may be empty, as it is for line protocol without tags.
absl::Status CheckDeviceId(std::string_view id, const Limits& limits);

// A TEXT value is any UTF-8.
absl::Status CheckText(std::string_view text, const Limits& limits);

absl::Status CheckTime(int64_t time);

}  // namespace varve

// The turdb.meta file, which marks a data directory.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve::turdb {

struct Meta {
  uint64_t schema_count = 0;
  uint64_t default_schema_id = 0;
  uint64_t next_table_id = 0;
  uint64_t next_index_id = 0;

  bool operator==(const Meta&) const = default;
};

bool HasMetaMagic(std::string_view head);

// The whole file. The format gives it no checksum.
std::string EncodeMeta(const Meta& meta);

// `path` is only for messages.
absl::StatusOr<Meta> DecodeMeta(std::string_view bytes, std::string_view path);

}  // namespace varve::turdb

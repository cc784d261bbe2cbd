// The header of a similarity index (.hnsw).

#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve::turdb {

struct HnswHeader {
  uint64_t index_id = 0;
  uint64_t table_id = 0;
  uint32_t dimension = 0;
  uint32_t m = 0;
  uint32_t ef_construction = 0;
  uint32_t entry_point = 0;
  uint64_t node_count = 0;
  uint64_t vector_count = 0;
};

bool HasHnswMagic(std::string_view head);

// Both are of kFileHeaderBytes.
std::string EncodeHnswHeader(const HnswHeader& header);
absl::StatusOr<HnswHeader> DecodeHnswHeader(std::string_view bytes, std::string_view path);

}  // namespace varve::turdb

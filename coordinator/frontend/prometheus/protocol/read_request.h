#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/block.h"

namespace varve::prom {

struct Matcher {
  // The numbers are the protocol's.
  enum class Type : uint8_t { kEqual = 0, kNotEqual = 1, kRegex = 2, kNotRegex = 3 };

  Type type = Type::kEqual;
  std::string_view label;
  std::string_view value;
};

struct ReadQuery {
  // In nanoseconds: every time that falls in one of the query's milliseconds.
  TimeRange range;
  std::vector<Matcher> matchers;
  // The client only lists series, and needs no samples.
  bool labels_only = false;
};

struct ReadRequest {
  std::vector<ReadQuery> queries;
  // Whether the client prefers streamed XOR chunks to one message of samples.
  bool chunks = false;
};

// The result points into `bytes`.
absl::StatusOr<ReadRequest> DecodeReadRequest(std::string_view bytes);

}  // namespace varve::prom

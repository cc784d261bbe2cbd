// Turns a remote write into a batch: a series' name is the field, and its other labels the device.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/batch.h"
#include "common/model/limits.h"
#include "common/model/schema.h"

namespace varve::prom {

// How much a request holds.
struct WriteCensus {
  uint64_t series = 0;
  uint64_t samples = 0;
  uint64_t histograms = 0;
  uint64_t exemplars = 0;
  uint64_t metadata = 0;
};

struct DecodedSeries {
  // Within the limits. Its fields are DOUBLE, and convert exactly to those of the schema.
  Batch batch;
  // A series is taken or refused whole, but for its native histograms, which are always refused.
  uint64_t good_samples = 0;
  uint64_t bad_series = 0;
  // How many samples were refused because their table has no room for their name.
  uint64_t samples_past_max_fields = 0;
  // Of the first few.
  std::vector<std::string> errors;
};

// Allocates nothing. Fails with UNIMPLEMENTED for a request of remote write 2.0.
absl::StatusOr<WriteCensus> TakeCensus(std::string_view request);

// About how much decoding and sending the request takes, beside copies of its text.
uint64_t MemoryForWrite(const WriteCensus& census, const Limits& limits);

// Fails only if the protobuf is malformed. `schema` is null for a new table.
absl::StatusOr<DecodedSeries> DecodeSeries(std::string_view request, const TableSchema* schema,
                                           const Limits& limits);

}  // namespace varve::prom

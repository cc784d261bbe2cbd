// What a write that has been carried out stored, and what it refused.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace varve {

// The numbers are those of the API's Refusal.Reason.
enum class RefusalReason : uint8_t {
  kInvalid = 0,
  // Older than the table's retention.
  kExpired = 1,
  // The server has no room for a new table, field or device.
  kMaxTables = 2,
  kMaxFields = 3,
  kMaxDevices = 4,
};

// The rows of a batch that were not stored for one cause.
struct RefusedRows {
  RefusalReason reason = RefusalReason::kInvalid;
  // What is wrong, in words that are true of each row.
  std::string cause;
  // The first few devices or fields that it is about, such as `devices "a", "b" and 3 more`.
  std::string names;
  // Positions in the batch, ascending.
  std::vector<uint32_t> rows;
  uint64_t points = 0;

  // The names and the cause.
  std::string Describe() const;
};

struct WriteReport {
  // The number of values in the batch, whether or not they were stored.
  uint64_t points = 0;
  // The number of rows that had no value, and so had nothing to store.
  uint64_t empty_rows = 0;
  std::vector<RefusedRows> refusals;

  uint64_t StoredPoints() const;
  uint64_t ExpiredPoints() const;

  // OK if all points were stored or had expired. Otherwise INVALID_ARGUMENT, which names what was
  // refused and tells the outcome (common/records/write_outcome.h).
  absl::Status ToStatus() const;
};

// kMaxFields for an error that names the flag --max-fields as its limit, and otherwise kInvalid.
RefusalReason ReasonOfRefusal(const absl::Status& error);

}  // namespace varve

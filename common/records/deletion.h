// What a delete record holds. See docs/formats/README.md.

#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "common/model/device_filter.h"
#include "common/model/ids.h"

namespace varve {

// The numbers are stored.
enum class DeletionCause : uint8_t { kDelete = 0, kRetention = 1, kDrop = 2 };

// Removes points of one table that come before it in a shard's log.
struct Deletion {
  DeletionCause cause = DeletionCause::kDelete;
  std::string database;
  std::string table;
  // With its IDs sorted. Tags are matched as they are at this place in the log.
  DeviceFilter devices;
  // May be empty.
  TimeRange range;
  // For kRetention: the table's retention from here on, or 0 for none.
  int64_t retention = 0;
  // A leader that has revoked this leaves the deletion out of its record.
  Token token{};
  // The shard refuses later requests that name one of these.
  std::vector<Token> revoked;

  bool operator==(const Deletion&) const = default;
};

// The deletions of one record are for different tables.
std::string EncodeDeletions(std::span<const Deletion> deletions);
absl::StatusOr<std::vector<Deletion>> DecodeDeletions(std::string_view bytes);

}  // namespace varve

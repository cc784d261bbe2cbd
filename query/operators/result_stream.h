// How a query's result flows from shards through nodes to a coordinator.

#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "common/statistics/summary.h"

namespace varve {

// An aggregate's piece has about this many summaries at most, or else one bucket.
inline constexpr size_t kMaxPieceSummaries = 2048;

// A bounded part of the result for one device or group.
struct ResultPiece {
  // The device's ID, or the group's name.
  std::string key;
  // Encoded; only if the query asks for tags.
  std::string tags;
  // Ordered. For an aggregate it has no columns, and its times are the starts of buckets.
  Block rows;
  // For an aggregate: bucket by bucket, one for each field of the query.
  std::vector<Summary> summaries;

  size_t Bytes() const;
};

// Pieces in ascending order of key, then time. Not thread-safe.
class ResultStream {
 public:
  virtual ~ResultStream() = default;

  // Replaces `piece`, or returns false at the end. Not to be called after the end or an error.
  virtual absl::StatusOr<bool> Next(ResultPiece& piece) = 0;
};

// Interleaves the streams. Where several have the same key, which happens only in an aggregate of
// these `fields`, their summaries are merged bucket by bucket.
std::unique_ptr<ResultStream> MergeStreams(std::vector<std::unique_ptr<ResultStream>> streams,
                                           std::vector<Field> fields);

// The error for an aggregate with more than `limit` groups and buckets.
absl::Status TooManyGroups(uint64_t limit);

}  // namespace varve

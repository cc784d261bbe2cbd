// How rows flow between operators, and from shards through nodes to a coordinator.

#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "common/base/cancellation.h"
#include "query/plan/plan.h"

namespace varve {

// An operator that makes its own pieces ends one at about this size.
inline constexpr size_t kPieceBytes = size_t{64} << 10;

// A bounded part of the rows of one device or group.
//
// A piece without rows says only that no later piece has a lesser key. An operator gives one when
// it has done some work and has nothing to show for it yet, so that its reader can stop or take
// turns.
struct ResultPiece {
  // The device's ID, or the parts of the group's key with NUL between them.
  std::string key;
  // Encoded, and only if the scan includes them.
  std::string tags;
  Block rows;
  // From a partial aggregate, whose rows have no columns: each call's states, with a slot for each
  // row.
  std::vector<std::unique_ptr<States>> states;
  // From a scan that feeds an aggregate, in place of columns: the stored statistics of each field,
  // for points that all lie in the bucket of the one row.
  std::vector<Summary> statistics;

  size_t Bytes() const;
  // Leaves the key and the tags.
  void ClearRows();
};

// Pieces in ascending order of key, and then by time, unless a sort has ordered them. Not
// thread-safe.
class ResultStream {
 public:
  virtual ~ResultStream() = default;

  // Replaces `piece`, or returns false at the end. Not to be called after the end or an error.
  virtual absl::StatusOr<bool> Next(ResultPiece& piece) = 0;

  // Whether it is clear, before the first call of Next(), that there will be no rows.
  virtual bool IsKnownEmpty() const { return false; }

  // Two hints, which a stream may ignore: no more of the current key is wanted, and only these
  // times are wanted of the keys after it.
  virtual void SkipKey() {}
  virtual void Narrow(const TimeRange& /*wanted*/) {}
};

using StreamPtr = std::unique_ptr<ResultStream>;

// What operators may use.
struct Workspace {
  SpillSpace& spill;
  // The memory for one operator's groups or sorted rows, past which it spills.
  uint64_t state_bytes = 0;
  Cancellation cancellation;
};

// Interleaves the streams by key. If they are from the aggregate `partial`, which must outlive the
// result, it also merges the states that they have for the same group and bucket.
StreamPtr MergeStreams(std::vector<StreamPtr> streams, const op::Aggregate* partial,
                       SpillSpace& spill);

// Keeps `needed` for as long as `stream`, whose operators refer to it. No stream below them can, as
// an operator may destroy its input once that has ended.
StreamPtr KeepAlive(std::shared_ptr<const void> needed, StreamPtr stream);

// Gives `take` each piece that has rows, until the stream ends or `take` fails.
absl::Status ForEachPiece(ResultStream& stream,
                          const std::function<absl::Status(ResultPiece&)>& take);

}  // namespace varve

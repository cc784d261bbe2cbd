// Pieces that wait on disk.

#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "query/operators/piece_codec.h"

namespace varve {

// Gives back the pieces that it is given, in order. All but the latest few wait in a temporary
// file. It may be given more after it has run dry. Not thread-safe.
class PieceQueue final : public ResultStream {
 public:
  // The pieces have the states of `calls`. Several queues may share a `file`.
  PieceQueue(std::span<const AggregateCall> calls, SpillSpace& spill,
             std::shared_ptr<SpillFile> file = nullptr);

  absl::Status Add(ResultPiece& piece);
  // Moves the latest pieces to the file too.
  absl::Status Flush();
  absl::StatusOr<bool> Next(ResultPiece& piece) override { return decoded_->Next(piece); }

 private:
  absl::StatusOr<bool> TakeChunk(std::string& chunk);

  SpillSpace& spill_;
  // Null while no chunk is on disk.
  std::shared_ptr<SpillFile> file_;
  // The offset and length of each.
  std::deque<std::pair<uint64_t, uint64_t>> chunks_;
  std::string latest_;
  const StreamPtr decoded_;
};

// The sorted runs of an external merge sort. Not thread-safe.
class SpilledRuns {
 public:
  using MergeRuns = std::function<StreamPtr(std::vector<StreamPtr>)>;

  // Runs are merged by MergeStreams() with `partial`, or else by `merge`, which gets the oldest
  // first.
  SpilledRuns(const op::Aggregate* partial, Workspace workspace, MergeRuns merge = nullptr)
      : partial_(partial), workspace_(std::move(workspace)), merge_(std::move(merge)) {}

  bool empty() const { return levels_.empty(); }
  // Reads `run` to its end.
  absl::Status Add(StreamPtr run);
  // Merges all runs with `last`, which need not be spilled, and starts afresh.
  StreamPtr Merge(StreamPtr last);

 private:
  // Runs that have been merged equally often.
  struct Level {
    std::shared_ptr<SpillFile> file;
    std::vector<StreamPtr> runs;
  };

  StreamPtr Merged(std::vector<StreamPtr> runs) const {
    return merge_ ? merge_(std::move(runs))
                  : MergeStreams(std::move(runs), partial_, workspace_.spill);
  }

  const op::Aggregate* const partial_;
  const Workspace workspace_;
  const MergeRuns merge_;
  std::vector<Level> levels_;
};

}  // namespace varve

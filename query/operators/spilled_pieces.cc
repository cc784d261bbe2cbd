#include "query/operators/spilled_pieces.h"

#include "common/base/status.h"

namespace varve {
namespace {

constexpr size_t kSpilledChunkBytes = size_t{32} << 10;
// Each run that is being merged holds a chunk and a piece in memory.
constexpr size_t kMostRunsInLevel = 16;

}  // namespace

PieceQueue::PieceQueue(std::span<const AggregateCall> calls, SpillSpace& spill,
                       std::shared_ptr<SpillFile> file)
    : spill_(spill),
      file_(std::move(file)),
      decoded_(DecodePieces({calls.begin(), calls.end()}, spill,
                            [this](std::string& chunk) { return TakeChunk(chunk); })) {}

absl::Status PieceQueue::Add(ResultPiece& piece) {
  return EncodePiece(piece, latest_, [this] {
    return latest_.size() < kSpilledChunkBytes ? absl::OkStatus() : Flush();
  });
}

absl::Status PieceQueue::Flush() {
  if (latest_.empty()) return absl::OkStatus();
  if (file_ == nullptr) file_ = std::make_shared<SpillFile>(spill_);
  const uint64_t offset = file_->size();
  VARVE_RETURN_IF_ERROR(file_->Append(latest_));
  chunks_.emplace_back(offset, latest_.size());
  std::string().swap(latest_);
  return absl::OkStatus();
}

absl::StatusOr<bool> PieceQueue::TakeChunk(std::string& chunk) {
  if (chunks_.empty()) {
    file_.reset();
    chunk = std::exchange(latest_, {});
    return !chunk.empty();
  }
  const auto [offset, length] = chunks_.front();
  chunks_.pop_front();
  chunk.resize(length);
  VARVE_RETURN_IF_ERROR(file_->Read(offset, length, chunk.data()));
  return true;
}

absl::Status SpilledRuns::Add(StreamPtr run) {
  for (size_t height = 0;; ++height) {
    Level& level = height < levels_.size() ? levels_[height] : levels_.emplace_back();
    if (level.file == nullptr) level.file = std::make_shared<SpillFile>(workspace_.spill);
    auto queue = std::make_unique<PieceQueue>(
        partial_ == nullptr ? std::span<const AggregateCall>() : partial_->calls, workspace_.spill,
        level.file);
    const auto add = [&](ResultPiece& piece) -> absl::Status {
      VARVE_RETURN_IF_ERROR(workspace_.cancellation.Check());
      return queue->Add(piece);
    };
    VARVE_RETURN_IF_ERROR(ForEachPiece(*run, add));
    VARVE_RETURN_IF_ERROR(queue->Flush());
    level.runs.push_back(std::move(queue));
    if (level.runs.size() < kMostRunsInLevel) return absl::OkStatus();
    run = Merged(std::exchange(level, {}).runs);
  }
}

StreamPtr SpilledRuns::Merge(StreamPtr last) {
  if (empty()) return last;
  std::vector<StreamPtr> runs;
  for (; !levels_.empty(); levels_.pop_back())
    std::ranges::move(levels_.back().runs, std::back_inserter(runs));
  runs.push_back(std::move(last));
  return Merged(std::move(runs));
}

}  // namespace varve

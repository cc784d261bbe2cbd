#include "query/operators/result_stream.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

class MergedStream final : public ResultStream {
 public:
  MergedStream(std::vector<StreamPtr> streams, const op::Aggregate* partial, SpillSpace& spill)
      : partial_(partial), spill_(spill), heads_(streams.size()) {
    for (size_t i = 0; i < streams.size(); ++i) {
      heads_[i].stream = std::move(streams[i]);
      taken_.push_back(&heads_[i]);
    }
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    VARVE_RETURN_IF_ERROR(Refill());
    if (heap_.empty()) return false;
    const bool combines = partial_ != nullptr && !heap_.front()->piece.rows.empty();
    do {
      std::ranges::pop_heap(heap_, Later);
      taken_.push_back(heap_.back());
      heap_.pop_back();
    } while (combines && !heap_.empty() && heap_.front()->piece.key == taken_.front()->piece.key);

    if (Head& only = *taken_.front(); taken_.size() == 1 && only.used == 0) {
      piece = std::exchange(only.piece, {});
    } else {
      VARVE_RETURN_IF_ERROR(Combine(piece));
    }
    return true;
  }

 private:
  struct Head {
    StreamPtr stream;
    ResultPiece piece;
    // How many of the piece's buckets have gone into the output.
    size_t used = 0;
  };

  // Of one key, pieces without rows come first, since their streams may yet bring earlier buckets.
  static bool Later(const Head* a, const Head* b) {
    if (const int order = a->piece.key.compare(b->piece.key); order != 0) return order > 0;
    return std::pair(!a->piece.rows.empty(), a) > std::pair(!b->piece.rows.empty(), b);
  }

  // Puts the heads that the last call took back on the heap.
  absl::Status Refill() {
    for (Head* head : taken_) {
      if (head->used == head->piece.rows.size()) {
        head->used = 0;
        VARVE_ASSIGN_OR_RETURN(const bool more, head->stream->Next(head->piece));
        if (!more) continue;
      }
      heap_.push_back(head);
      std::ranges::push_heap(heap_, Later);
    }
    taken_.clear();
    return absl::OkStatus();
  }

  // Merges the taken heads as far as the first of their last buckets. No stream can bring more for
  // any bucket up to that one.
  absl::Status Combine(ResultPiece& piece) {
    const auto before = [this](int64_t a, int64_t b) {
      return partial_->descending ? a > b : a < b;
    };
    int64_t last = taken_.front()->piece.rows.times.back();
    for (const Head* head : taken_) last = std::min(last, head->piece.rows.times.back(), before);
    const auto due = [&](const Head* head) {
      const std::vector<int64_t>& times = head->piece.rows.times;
      return std::span(times.begin() + static_cast<ptrdiff_t>(head->used),
                       std::ranges::upper_bound(times, last, before));
    };

    piece = {.key = taken_.front()->piece.key, .tags = taken_.front()->piece.tags};
    std::vector<int64_t>& starts = piece.rows.times;
    for (const Head* head : taken_) {
      std::vector<int64_t> joined;
      std::ranges::set_union(starts, due(head), std::back_inserter(joined), before);
      starts = std::move(joined);
    }
    for (const AggregateCall& call : partial_->calls)
      piece.states.emplace_back(call.NewStates(spill_))->Resize(starts.size());
    std::vector<uint32_t> slots;
    for (Head* head : taken_) {
      slots.clear();
      auto place = starts.begin();
      for (const int64_t start : due(head)) {
        place = std::find(place, starts.end(), start);
        slots.push_back(place - starts.begin());
      }
      for (size_t call = 0; call < piece.states.size(); ++call) {
        piece.states[call]->Merge(*head->piece.states[call], head->used, slots);
        VARVE_RETURN_IF_ERROR(piece.states[call]->status());
      }
      head->used += slots.size();
    }
    return absl::OkStatus();
  }

  const op::Aggregate* const partial_;
  SpillSpace& spill_;
  std::vector<Head> heads_;
  std::vector<Head*> heap_;
  std::vector<Head*> taken_;
};

}  // namespace

size_t ResultPiece::Bytes() const {
  // What an object of states takes apart from the states themselves.
  constexpr size_t kStatesBytes = 128;
  size_t bytes = sizeof(ResultPiece) + key.size() + tags.size() + rows.Bytes() +
                 rows.columns.size() * sizeof(Column);
  for (const auto& each : states) bytes += kStatesBytes + each->Bytes();
  return bytes;
}

void ResultPiece::ClearRows() {
  rows.times.clear();
  rows.columns.clear();
  states.clear();
  statistics.clear();
}

StreamPtr MergeStreams(std::vector<StreamPtr> streams, const op::Aggregate* partial,
                       SpillSpace& spill) {
  if (streams.size() == 1) return std::move(streams.front());
  return std::make_unique<MergedStream>(std::move(streams), partial, spill);
}

StreamPtr KeepAlive(std::shared_ptr<const void> needed, StreamPtr stream) {
  struct Keeper final : ResultStream {
    absl::StatusOr<bool> Next(ResultPiece& piece) override { return stream->Next(piece); }

    std::shared_ptr<const void> needed;
    StreamPtr stream;
  };
  auto keeper = std::make_unique<Keeper>();
  keeper->needed = std::move(needed);
  keeper->stream = std::move(stream);
  return keeper;
}

absl::Status ForEachPiece(ResultStream& stream,
                          const std::function<absl::Status(ResultPiece&)>& take) {
  for (ResultPiece piece;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, stream.Next(piece));
    if (!more) return absl::OkStatus();
    if (!piece.rows.empty()) VARVE_RETURN_IF_ERROR(take(piece));
  }
}

}  // namespace varve

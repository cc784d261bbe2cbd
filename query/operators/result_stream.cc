#include "query/operators/result_stream.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

class MergedStream final : public ResultStream {
 public:
  MergedStream(std::vector<std::unique_ptr<ResultStream>> streams, std::vector<Field> fields)
      : fields_(std::move(fields)), heads_(streams.size()) {
    for (size_t i = 0; i < streams.size(); ++i) {
      heads_[i].stream = std::move(streams[i]);
      taken_.push_back(&heads_[i]);
    }
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    VARVE_RETURN_IF_ERROR(Refill());
    if (heap_.empty()) return false;
    do {
      std::ranges::pop_heap(heap_, Later);
      taken_.push_back(heap_.back());
      heap_.pop_back();
    } while (!heap_.empty() && heap_.front()->piece.key == taken_.front()->piece.key &&
             !heap_.front()->piece.summaries.empty());

    if (Head& only = *taken_.front(); taken_.size() == 1 && only.used == 0) {
      piece = std::exchange(only.piece, {});
    } else {
      piece = Combine();
    }
    return true;
  }

 private:
  struct Head {
    std::unique_ptr<ResultStream> stream;
    ResultPiece piece;
    // How many of the piece's buckets have gone into the output.
    size_t used = 0;
  };

  static bool Later(const Head* a, const Head* b) { return a->piece.key > b->piece.key; }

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

  // Merges the taken heads as far as the earliest of their last buckets: no stream can bring more
  // for any bucket up to that one.
  ResultPiece Combine() {
    int64_t last_bucket = kMaxTime;
    for (const Head* head : taken_)
      last_bucket = std::min(last_bucket, head->piece.rows.times.back());

    ResultPiece combined{.key = taken_.front()->piece.key};
    std::vector<int64_t>& buckets = combined.rows.times;
    for (const Head* head : taken_) {
      const Block& rows = head->piece.rows;
      buckets.insert(buckets.end(), rows.times.data() + head->used,
                     rows.times.data() + rows.RowsThrough(last_bucket));
    }
    combined.rows.Order();

    const size_t width = fields_.size();
    combined.summaries.resize(buckets.size() * width);
    for (Head* head : taken_) {
      const ResultPiece& part = head->piece;
      for (size_t row = 0; row < buckets.size() && head->used < part.rows.size(); ++row) {
        if (part.rows.times[head->used] != buckets[row]) continue;
        for (size_t field = 0; field < width; ++field) {
          combined.summaries[row * width + field].Merge(fields_[field].type,
                                                        part.summaries[head->used * width + field]);
        }
        ++head->used;
      }
    }
    return combined;
  }

  const std::vector<Field> fields_;
  std::vector<Head> heads_;
  std::vector<Head*> heap_;
  std::vector<Head*> taken_;
};

}  // namespace

size_t ResultPiece::Bytes() const {
  size_t bytes = sizeof(ResultPiece) + key.size() + tags.size() + rows.Bytes() +
                 rows.columns.size() * sizeof(Column);
  for (const Summary& summary : summaries) bytes += summary.Bytes();
  return bytes;
}

std::unique_ptr<ResultStream> MergeStreams(std::vector<std::unique_ptr<ResultStream>> streams,
                                           std::vector<Field> fields) {
  if (streams.size() == 1) return std::move(streams.front());
  return std::make_unique<MergedStream>(std::move(streams), std::move(fields));
}

absl::Status TooManyGroups(uint64_t limit) {
  return absl::InvalidArgumentError(
      fmt::format("the aggregate has more groups and time buckets than the limit of {} "
                  "(--max-groups); use wider buckets, a shorter range or fewer devices",
                  limit));
}

}  // namespace varve

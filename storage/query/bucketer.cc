#include "storage/query/bucketer.h"

#include <algorithm>

#include "common/status.h"

namespace varve {

Bucketer::Bucketer(std::span<const Field> fields, int64_t every)
    : fields_(fields),
      every_(every),
      max_buckets_(std::max<size_t>(1, kMaxPieceSummaries / std::max<size_t>(1, fields.size()))) {}

absl::StatusOr<bool> Bucketer::Fill(TableScan& scan, ResultPiece& piece) {
  piece = std::exchange(unfinished_, {});
  size_t bytes = 0;
  size_t counted = 0;
  const auto has_room = [&] {
    // The last bucket may still grow, and is left for the next piece.
    while (counted + fields_.size() < piece.summaries.size()) {
      bytes += piece.summaries[counted++].Bytes();
    }
    return piece.rows.size() <= max_buckets_ && bytes < kMaxPieceBytes;
  };
  while (has_room()) {
    if (row_ < block_.size()) {
      TakeBucket(piece);
      continue;
    }
    VARVE_ASSIGN_OR_RETURN(const bool more, scan.Advance());
    if (!more) return false;
    VARVE_RETURN_IF_ERROR(TakeStretch(scan, piece));
  }
  const auto last = piece.summaries.end() - std::ssize(fields_);
  unfinished_.summaries.assign(std::move_iterator(last), std::move_iterator(piece.summaries.end()));
  unfinished_.rows.times = {piece.rows.times.back()};
  piece.summaries.erase(last, piece.summaries.end());
  piece.rows.times.pop_back();
  return true;
}

TimeRange Bucketer::BucketOf(int64_t time) const {
  if (every_ == 0) return {};
  const int64_t remainder = time % every_;
  const __int128_t start = __int128_t{time} - (remainder < 0 ? remainder + every_ : remainder);
  return {static_cast<int64_t>(std::max<__int128_t>(start, kMinTime)),
          static_cast<int64_t>(std::min<__int128_t>(start + every_ - 1, kMaxTime))};
}

std::span<Summary> Bucketer::Open(const TimeRange& bucket, ResultPiece& piece) const {
  const int64_t start = every_ == 0 ? 0 : bucket.min;
  if (piece.rows.empty() || piece.rows.times.back() != start) {
    piece.rows.times.push_back(start);
    piece.summaries.resize(piece.summaries.size() + fields_.size());
  }
  return std::span(piece.summaries).last(fields_.size());
}

absl::Status Bucketer::TakeStretch(TableScan& scan, ResultPiece& piece) {
  const TimeRange bucket = BucketOf(scan.times().min);
  if (bucket.Contains(scan.times())) {
    stored_.assign(fields_.size(), {});
    if (scan.Summarize(stored_)) {
      for (size_t field = 0; field < fields_.size(); ++field) {
        if (stored_[field].count == 0) continue;
        Open(bucket, piece)[field].Merge(fields_[field].type, stored_[field]);
      }
      return absl::OkStatus();
    }
  }
  row_ = 0;
  return scan.Read(block_);
}

void Bucketer::TakeBucket(ResultPiece& piece) {
  const TimeRange bucket = BucketOf(block_.times[row_]);
  const size_t end = block_.RowsThrough(bucket.max);
  const std::span<Summary> summaries = Open(bucket, piece);
  for (const Column& column : block_.columns) {
    const size_t first = column.CountBefore(row_);
    const size_t last = column.CountBefore(end);
    if (first == last) continue;
    summaries[column.field].Merge(column.type, Summary::Of(block_.times, column, first, last));
  }
  row_ = end;
}

}  // namespace varve

#include "storage/scan/bucketer.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

Bucketer::Bucketer(const QuerySpec& spec, const Buckets& buckets)
    : fields_(spec.fields),
      spec_(spec),
      buckets_(buckets),
      max_buckets_(std::clamp<size_t>(kMaxPieceSummaries / std::max<size_t>(1, fields_.size()), 1,
                                      spec.limit > 0 ? spec.limit : SIZE_MAX)) {}

void Bucketer::Reset() {
  begin_ = end_ = 0;
  unfinished_ = {};
}

absl::StatusOr<bool> Bucketer::Fill(DeviceScan& scan, ResultPiece& piece) {
  piece = std::exchange(unfinished_, {});
  piece.summaries.reserve(last_summaries_);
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
    if (begin_ < end_) {
      TakeBucket(piece);
      continue;
    }
    VARVE_ASSIGN_OR_RETURN(const bool more, scan.Advance());
    if (!more) {
      last_summaries_ = piece.summaries.size();
      return false;
    }
    VARVE_RETURN_IF_ERROR(TakeStretch(scan, piece));
  }
  const auto last = piece.summaries.end() - std::ssize(fields_);
  unfinished_.summaries.assign(std::move_iterator(last), std::move_iterator(piece.summaries.end()));
  unfinished_.rows.times = {piece.rows.times.back()};
  piece.summaries.erase(last, piece.summaries.end());
  piece.rows.times.pop_back();
  return true;
}

TimeRange Bucketer::BucketOf(int64_t time) {
  if (!last_bucket_.Contains({time, time})) last_bucket_ = buckets_.Of(time);
  return last_bucket_;
}

std::span<Summary> Bucketer::Open(const TimeRange& bucket, ResultPiece& piece) const {
  const int64_t start = spec_.buckets.whole() ? 0 : spec_.descending ? -bucket.min : bucket.min;
  if (piece.rows.empty() || piece.rows.times.back() != start) {
    piece.rows.times.push_back(start);
    piece.summaries.resize(piece.summaries.size() + fields_.size());
  }
  return std::span(piece.summaries).last(fields_.size());
}

absl::Status Bucketer::TakeStretch(DeviceScan& scan, ResultPiece& piece) {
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
  VARVE_RETURN_IF_ERROR(scan.Read(block_));
  begin_ = 0;
  end_ = block_.size();
  return absl::OkStatus();
}

void Bucketer::TakeBucket(ResultPiece& piece) {
  const TimeRange bucket = BucketOf(block_.times[spec_.descending ? end_ - 1 : begin_]);
  const size_t begin = spec_.descending ? block_.RowsBefore(bucket.min) : begin_;
  const size_t end = spec_.descending ? end_ : block_.RowsThrough(bucket.max);
  const std::span<Summary> summaries = Open(bucket, piece);
  for (const Column& column : block_.columns) {
    const size_t first = column.CountBefore(begin);
    const size_t last = column.CountBefore(end);
    if (first == last) continue;
    summaries[column.field].Merge(column.type, Summary::Of(block_.times, column, first, last));
  }
  if (spec_.descending) {
    end_ = begin;
  } else {
    begin_ = end;
  }
}

}  // namespace varve

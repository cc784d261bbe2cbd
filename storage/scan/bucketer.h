#pragma once

#include <span>
#include <vector>

#include "query/operators/result_stream.h"
#include "storage/scan/device_scan.h"

namespace varve {

// An aggregate's piece ends with the bucket that takes its summaries to this size.
inline constexpr size_t kMaxPieceBytes = size_t{1} << 20;

// Summarises one device after another by time bucket. A stored block that lies within one bucket,
// and that nothing overlaps, is taken from its statistics without being read. Not thread-safe.
class Bucketer {
 public:
  // Both must outlive it. One bucket for all of time starts at 0.
  Bucketer(const QuerySpec& spec, const Buckets& buckets);

  // Forgets what is left of a device.
  void Reset();
  // Between devices: gives back the memory of the last block.
  void Rest() { block_ = {}; }

  // Gives an empty `piece` the scan's next whole buckets, a bounded number of them. Returns whether
  // the device may have more.
  absl::StatusOr<bool> Fill(DeviceScan& scan, ResultPiece& piece);

 private:
  TimeRange BucketOf(int64_t time);
  // The summaries of that bucket, which is the piece's last or is added to it.
  std::span<Summary> Open(const TimeRange& bucket, ResultPiece& piece) const;
  // Takes the current stretch from statistics, or else reads it into `block_`.
  absl::Status TakeStretch(DeviceScan& scan, ResultPiece& piece);
  // Takes from `block_` the rows of one bucket.
  void TakeBucket(ResultPiece& piece);

  const std::span<const Field> fields_;
  const QuerySpec& spec_;
  const Buckets& buckets_;
  const size_t max_buckets_;
  TimeRange last_bucket_ = TimeRange::None();
  // Its rows from `begin_` up to `end_` have yet to be taken.
  Block block_;
  size_t begin_ = 0;
  size_t end_ = 0;
  std::vector<Summary> stored_;
  // How many the last device ended with. The next is likely to need as many.
  size_t last_summaries_ = 0;
  // The bucket that the last piece ended on, which may get more points.
  ResultPiece unfinished_;
};

}  // namespace varve

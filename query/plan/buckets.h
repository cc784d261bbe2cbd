#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/model/block.h"

namespace varve {

// With nothing set, all of time is one bucket.
struct BucketSpec {
  // At most one of these two: a width in nanoseconds, or in calendar months.
  int64_t every = 0;
  uint32_t months = 0;
  // The zone by whose clocks buckets begin. Without one, they are aligned to time 0.
  std::string zone;
  // If set, every bucket begins this much later by those clocks. As in InfluxQL, weeks then count
  // from 1970-01-01, a Thursday, and a width over a day need not be whole days.
  std::optional<int64_t> offset;
  // SQL's rules. No function looks at a point outside its bucket. Where the clocks change, a bucket
  // of less than a day ends exactly if PostgreSQL's date_trunc() then gives another time.
  bool as_sql = false;

  bool whole() const { return every == 0 && months == 0; }
};

// Cuts time into buckets. Thread-safe.
class Buckets {
 public:
  // INVALID_ARGUMENT names what is wrong with the spec.
  static absl::StatusOr<Buckets> Create(const BucketSpec& spec);

  // The bucket that holds `time`, cut to the times that can be stored.
  TimeRange Of(int64_t time) const;
  // Quickly, a number of buckets that `times` is sure to touch. It is near the true number.
  uint64_t CountAtLeast(const TimeRange& times) const;

 private:
  // A bucket's bounds may lie beyond the range of int64.
  using Wide = __int128_t;

  Buckets() = default;

  // How far the clocks are ahead of UTC, less the shift of the buckets.
  Wide OffsetAt(Wide time) const;
  // The first time after `before`, and no later than `after`, with another offset than `before`.
  Wide ChangeBetween(Wide before, Wide after) const;
  // For widths that are not whole days: whether a bucket begins at this change of offset.
  bool BeginsAt(Wide change) const;
  Wide ClockStart(Wide time) const;
  Wide ClockEnd(Wide time) const;
  // For days and months.
  Wide CalendarIndex(Wide time) const;
  Wide CalendarStart(Wide index) const;

  int64_t every_ = 0;
  uint32_t months_ = 0;
  std::optional<absl::TimeZone> zone_;
  int64_t shift_ = 0;
  bool as_sql_ = false;
  // Where buckets of whole days are counted from.
  absl::CivilDay first_day_;
};

}  // namespace varve

#pragma once

#include <optional>
#include <vector>

#include "common/base/cancellation.h"
#include "query/plan/plan.h"
#include "storage/scan/table_scan.h"

namespace varve {

// A TableScan as a query sees it: with only the rows that pass its filter, without stale markers if
// it skips them, and in either direction. A stored block whose statistics show that no row can pass
// is not read. Not thread-safe. What it is given must outlive it.
class DeviceScan {
 public:
  // If the rows go straight into an aggregate, `buckets` are its buckets. Rows that have only the
  // scan's other fields are then left out where they would not make a bucket of their own.
  DeviceScan(const TableSnapshot& snapshot, const Scan& spec, const Buckets* buckets,
             const Cancellation& cancellation);

  // If `backwards`, the stretches come from the newest to the oldest. Each is still ordered.
  void Start(std::string_view device, const DeviceEntry& entry, std::string_view tags,
             bool backwards);

  // As in TableScan.
  void Narrow(const TimeRange& range) { scan_.Narrow(range); }
  void Rest() {
    scan_.Rest();
    unfiltered_ = {};
  }
  absl::StatusOr<bool> Advance();
  TimeRange times() const { return backwards_ ? window_.Range() : scan_.times(); }
  bool Summarize(std::span<Summary> out) const;
  absl::Status Read(Block& out);
  // In place of all of those, and needs no direction.
  absl::Status FindLast(std::vector<Summary>& points);

 private:
  absl::StatusOr<bool> AdvanceInWindow();
  absl::Status ReadPassing(Block& out);
  // Reads the stretch with at least these fields, and without stale markers if they are skipped.
  absl::Status ReadFields(uint32_t count, Block& out);
  bool TouchesEveryBucket(const Block& rows) const;
  bool HasPointOfOtherField() const;
  absl::StatusOr<bool> GoBack();

  const Scan& spec_;
  const Buckets* const buckets_;
  const Cancellation& cancellation_;
  TableScan scan_;
  // Kept for its memory.
  Block unfiltered_;

  std::string_view device_;
  std::string_view tags_;
  bool backwards_ = false;
  // Going backwards: the latest time that is still to come, and the current stretch.
  std::optional<int64_t> upcoming_;
  Block window_;
};

}  // namespace varve

// Taking the refused part out of a write, and noting it in the write's report.

#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "common/model/batch_codec.h"
#include "common/records/write_report.h"

namespace varve {

// The first few of `names` after their kind, such as `devices "a", "b", "c" and 7 more`.
std::string ListNames(std::string_view kind, std::span<const std::string_view> names);

// A report on `batch` that has no refusal yet.
WriteReport StartReport(const Batch& batch);

// Removes the values of the rows whose mark is not 0, and adds `refusal` to the report if there
// were any. The rows themselves stay, so that the others keep their positions. A refusal without
// names gets those of the rows' devices.
void RefuseRows(Batch& batch, std::vector<uint8_t> marks, RefusedRows refusal, WriteReport& report);

// For each row, its number of values if its time is in `times`, and otherwise 0.
std::vector<uint32_t> PointsByRow(const Batch& batch, const TimeRange& times);
// Adds to the report the rows that have some of those `points` and are not refused already. The
// batch needs only its devices and rows.
void ReportExpired(const TableBatch& table, std::vector<uint32_t> points, WriteReport& report);

// The devices of one write that nodes have had no room for. Not thread-safe.
class RefusedDevices {
 public:
  // Notes the devices at `positions` (common/records/write_limits.h), and returns the shard's write
  // without them. That is empty if nothing is left.
  absl::StatusOr<std::string> TakeOutOf(std::string_view write, std::span<const uint32_t> positions,
                                        const absl::Status& refusal);

  // Adds the rows of those devices to the report. The batch needs only its devices and rows.
  void Report(const TableBatch& table, WriteReport& report) const;

 private:
  struct OfTable {
    absl::flat_hash_set<std::string> ids;
    uint64_t points = 0;
    std::string cause;
  };

  std::map<std::string, OfTable> tables_;
};

}  // namespace varve

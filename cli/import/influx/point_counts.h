// Counting a measurement's points in InfluxDB and in Varve.

#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "cli/import/influx/inventory.h"

namespace varve::cli {

// By field. A field without points is left out.
using PointCounts = std::map<std::string, uint64_t>;

uint64_t TotalOf(const PointCounts& counts);

// Counts the points of one measurement, and those of its table. Not thread-safe.
class PointCounter {
 public:
  // `influx` and `measurement` must outlive the counter. `home` has the measurement's table.
  static absl::StatusOr<PointCounter> Create(InfluxClient& influx, client::Client home,
                                             const Measurement& measurement);

  // Each adds the points in a window to `counts`. The window must lie within one shard.
  absl::Status CountInInflux(TimeWindow window, PointCounts& counts) const;
  absl::Status CountInVarve(TimeWindow window, PointCounts& counts) const;

  // Whether Varve has points in the window, and up to InfluxDB's last one as many of each series
  // and field. Totals would not do, since one writer may have moved to Varve and another not yet.
  absl::StatusOr<bool> IsCopied(TimeWindow window) const;

 private:
  using Take = std::function<void(std::string_view device, std::string_view field, uint64_t count)>;
  // Without `by_series`, all points count as those of one device.
  absl::Status VisitInflux(TimeWindow window, bool by_series, const Take& take) const;
  absl::Status VisitVarve(TimeWindow window, bool by_series, const Take& take) const;

  PointCounter(InfluxClient& influx, client::Client home, const Measurement& measurement)
      : influx_(influx), home_(std::move(home)), measurement_(measurement) {}

  InfluxClient& influx_;
  client::Client home_;
  const Measurement& measurement_;
  // The fields of the table that hold the measurement's values, when the counter was made.
  std::vector<std::string> fields_;
};

}  // namespace varve::cli

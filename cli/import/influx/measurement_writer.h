#pragma once

#include <set>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "cli/import/influx/inventory.h"
#include "client/writer.h"

namespace varve::cli {

// Stores the rows of one measurement in the table of its name. Not thread-safe.
//
// A Varve field has one type, but an InfluxDB field may have another in each shard. A value that
// its field cannot hold exactly goes into a side field, named like "level:string".
class MeasurementWriter {
 public:
  // The field of the measurement whose values a field of its table holds. Empty if there is none.
  static std::string_view OriginOf(std::string_view field, const Measurement& measurement);

  // `schema` is the table's so far. The other two must outlive the writer.
  MeasurementWriter(ImportJob& job, const Measurement& measurement, TableSchema schema);

  // Takes rows whose first column is the time, and whose others are fields.
  absl::Status Add(const InfluxRows& rows);
  // Waits for the writes, and accounts for them.
  absl::Status Finish();

  uint64_t points_added() const { return points_added_; }
  uint64_t points_stored() const { return writer_.written().points; }

 private:
  // A column of the rows that are being added.
  struct Target {
    std::string_view name;
    // Neither is set until the column has a value.
    std::optional<client::FieldHandle> handle;
    FieldType type = FieldType::kDouble;
    // Whether --type asks for its values to be spelt out as text.
    bool spell = false;
    // The text of the current row's value, if that was spelt out.
    std::string spelt;
  };

  absl::Status AddRow(const InfluxRows& rows, size_t row, client::DeviceHandle& device);
  absl::StatusOr<client::FieldValue> Place(const InfluxRows::Cell& cell, Target& target);

  ImportJob& job_;
  const Measurement& measurement_;
  TableSchema schema_;
  std::vector<Target> targets_;
  std::vector<client::FieldValue> values_;
  std::set<std::string> side_fields_;
  uint64_t points_added_ = 0;
  client::Writer writer_;
};

}  // namespace varve::cli

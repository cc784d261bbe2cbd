// One exporter for each format. Each refuses, by name, what its format cannot hold.

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/export/output_file.h"
#include "common/model/block.h"
#include "common/spelling/time_text.h"
#include "storage/format/nanots/format.h"
#include "storage/format/tsfile/encodings/format.h"
#include "storage/format/tsfile/encodings/time_unit.h"

namespace varve::cli {

// What is known before the first row. It must outlive the exporter.
struct ExportPlan {
  std::string table;
  std::vector<Field> fields;
  // Of all the devices, sorted.
  std::vector<std::string> tag_keys;
};

// Devices ascend, and so do the blocks of each.
struct DeviceRows {
  std::string_view device;
  // As from EncodeTags(), with only the plan's keys.
  std::string_view tags;
  // Ordered and not empty. Its columns' `field` index the plan's fields.
  const Block& block;
  // Whether the device has no other block.
  bool alone = false;
};

class Exporter {
 public:
  virtual ~Exporter() = default;

  virtual absl::Status Add(const DeviceRows& rows) = 0;
  // Completes the file, which is then for the caller to commit.
  virtual absl::Status Finish() = 0;
  // What its user should know once it is.
  virtual std::vector<std::string> Warnings() const { return {}; }
};

struct CsvStyle {
  // Without either, times are RFC 3339 in UTC.
  std::optional<TimeUnit> epoch;
  absl::TimeZone zone;
  bool escape_formulas = false;
};

std::unique_ptr<Exporter> NewCsvExporter(const ExportPlan& plan, OutputFile& file,
                                         const CsvStyle& style);
absl::StatusOr<std::unique_ptr<Exporter>> NewLineExporter(const ExportPlan& plan, OutputFile& file,
                                                          TimeUnit unit);
// `resource` receives the sidecar of the two older versions, and may be null.
absl::StatusOr<std::unique_ptr<Exporter>> NewTsFileExporter(const ExportPlan& plan,
                                                            OutputFile& file, OutputFile* resource,
                                                            tsfile::Version version,
                                                            tsfile::TimeUnit unit);
absl::StatusOr<std::unique_ptr<Exporter>> NewNanoTsExporter(const ExportPlan& plan,
                                                            OutputFile& file,
                                                            nanots::Dialect dialect);

}  // namespace varve::cli

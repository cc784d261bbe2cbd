#pragma once

#include <array>
#include <map>
#include <memory>
#include <string>

#include "cli/import/job/importer.h"
#include "client/writer.h"
#include "storage/format/points/point_file.h"

namespace varve::cli {

// Stores the pages of files that have types of their own. Each point counts as a row. Every page is
// surveyed before any is sent. Not thread-safe.
class PointSender {
 public:
  explicit PointSender(ImportJob& job) : job_(job) {}

  absl::Status Survey(std::string_view path, const FileFacts& facts, const SeriesPage& page);
  // Gives each new field the type that holds most of its points.
  absl::Status ChooseTypes();

  // Leaves out the points whose times, as stored, are in `deleted`.
  absl::Status Send(std::string_view path, const FileFacts& facts, const SeriesPage& page,
                    std::span<const TimeRange> deleted);
  // Waits for the writes. `name` stands for the `files` that they came from.
  absl::Status Finish(std::string_view name, size_t files);

  // The unit in which a file's times are read.
  TimeUnit UnitOf(const FileFacts& facts) const;

 private:
  struct FieldPlan {
    // By type.
    std::array<uint64_t, static_cast<size_t>(FieldType::kText) + 1> points{};
    FieldType type = FieldType::kDouble;
    // Whether --type asks for other values to be spelt out as text.
    bool spell = false;
  };
  using TablePlan = std::map<std::string, FieldPlan, std::less<>>;

  std::string_view TableOf(const SeriesPage& page) const;
  absl::Status SwitchTo(std::string_view table);
  absl::Status SendPoint(const SeriesPage& page, size_t i, TimeUnit unit, const FieldPlan& plan,
                         client::DeviceHandle& device, client::FieldHandle field);

  ImportJob& job_;
  std::map<std::string, TablePlan, std::less<>> tables_;
  uint64_t surveyed_ = 0;
  uint64_t sent_ = 0;

  std::string table_;
  std::unique_ptr<client::Writer> writer_;
  client::WriteTotals written_;
  absl::Status write_status_;
};

}  // namespace varve::cli

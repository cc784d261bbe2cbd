// What the readers of whole files have in common, whatever the format and whoever wrote the file.

#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "common/model/block.h"

namespace varve {

// No reader allocates more than this on the word of a file.
inline constexpr uint64_t kMaxPartBytes = uint64_t{256} << 20;
inline constexpr uint64_t kMaxPagePoints = uint64_t{1} << 22;

// Some points of one field of one device. It lasts only for the call that is given it.
struct SeriesPage {
  // Empty if the file names none.
  std::string_view table;
  std::string_view device;
  // As from EncodeTags().
  std::string_view tags;
  std::string_view field;
  // As stored. Value i has the time times[values.RowOf(i)].
  std::span<const int64_t> times;
  const Column& values;
  // Of the chunk or record that holds them.
  uint64_t offset = 0;
  // IoTDB's logical clock when it flushed them, or 0.
  uint64_t version = 0;

  int64_t TimeAt(size_t i) const { return times[values.RowOf(i)]; }
};

using PageVisitor = std::function<absl::Status(const SeriesPage&)>;

// Receives a file's structure line by line. A line without an offset adds to the one before.
using Sketcher = std::function<void(std::optional<uint64_t> offset, int depth, std::string text)>;

struct FileFacts {
  // Such as "TsFile 000001".
  std::string format;
  // The unit of its times, if the file says.
  std::optional<int64_t> nanoseconds;
  size_t tables = 0;
  bool written_by_varve = false;
  // Whether SeriesPage::version is known.
  bool has_versions = false;
  // Not empty if the file was cut short: a sentence with its path, the offset and what is left out.
  std::string shortfall;
};

// The device's ID, with its table before it if the file has several.
inline std::string DeviceAcrossTables(const SeriesPage& page, const FileFacts& facts) {
  if (facts.tables <= 1 || page.table.empty()) return std::string(page.device);
  return std::string(page.table).append(page.device.empty() ? "" : ",").append(page.device);
}

struct VisitOptions {
  // By table, device, field and time. Otherwise in any order in which a point's last value is last.
  bool sorted = true;
  // Pages of other versions are left out.
  uint64_t min_version = 0;
  uint64_t max_version = UINT64_MAX;
};

// Damage is DATA_LOSS with the file and the offset, and what is sound but beyond the reader is
// UNIMPLEMENTED. The file that it reads must outlive it.
class PointFile {
 public:
  virtual ~PointFile() = default;

  const FileFacts& facts() const { return facts_; }

  // No page is empty. A visitor's error stops it and is returned unchanged.
  virtual absl::Status Visit(const VisitOptions& options, const PageVisitor& visit) const = 0;
  // Checks all that the format lets one check, but for `shortfall`.
  virtual absl::Status Verify() const = 0;
  virtual absl::Status Sketch(const Sketcher& sketch) const = 0;

 protected:
  FileFacts facts_;
};

}  // namespace varve

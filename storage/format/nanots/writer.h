#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "common/system/file_system.h"
#include "storage/format/nanots/format.h"

namespace varve::nanots {

// Writes each device as a table: its schema, and then segments. INT32 and FLOAT are widened. After
// a failed call the file is useless. Not thread-safe.
class Writer {
 public:
  // Replaces any file at `path`.
  static absl::StatusOr<std::unique_ptr<Writer>> Create(FileSystem& fs, const std::string& path,
                                                        Dialect dialect);

  // The block is ordered and not empty, and each column's `field` indexes `fields`. Its times are
  // nanoseconds, and one that is no whole millisecond is refused. A device's blocks come
  // consecutively and have the same `fields`; if it has no other, `alone` leaves out the fields
  // that it lacks.
  absl::Status Add(std::string_view device, const Block& block, std::span<const Field> fields,
                   bool alone);

  // Syncs the file, but not its directory. Call it once, last.
  absl::Status Finish() { return file_.Finish(); }

 private:
  Writer(std::unique_ptr<WritableFile> file, Dialect dialect)
      : file_(std::move(file)), dialect_(dialect) {}

  absl::Status WriteSchema(std::span<const Field> fields);
  // `rows` are those of `block` that go into it, ascending.
  absl::Status WriteSegment(const Block& block, std::span<const Field> fields,
                            std::span<const uint32_t> rows);
  absl::Status WriteRecord(RecordType type, std::string_view after_name);

  FileAppender file_;
  const Dialect dialect_;
  uint64_t last_sequence_ = 0;
  std::optional<std::string> device_;
  // The positions of its table's columns among the fields.
  std::vector<uint32_t> columns_;
};

}  // namespace varve::nanots

#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "common/system/file_system.h"
#include "storage/format/turdb/tree_reader.h"
#include "storage/table/block_cursor.h"
#include "storage/table/block_directory.h"

namespace varve {

// Reads a paged table, or a TsFile through its index. It wants no fields until Want() is called.
class FileCursor final : public BlockCursor {
 public:
  // Of the .tbd or .idx `tree`. An index needs `tsfile`.
  static absl::StatusOr<std::unique_ptr<FileCursor>> Open(std::unique_ptr<ReadableFile> tree,
                                                          std::unique_ptr<ReadableFile> tsfile);

  const FileDescriptor& descriptor() const { return descriptor_; }
  void Want(std::span<const Field> fields) { wanted_ = MatchFields(descriptor_.fields, fields); }

  // The file's first device, or its first after `previous`. Moves the cursor.
  absl::StatusOr<std::optional<std::string>> DeviceAfter(
      const std::optional<std::string>& previous);

  // Reads every field of every block, which checks their checksums. Moves the cursor.
  absl::Status ReadAll(const std::function<void(const std::string& device, Block&)>& visit);

  absl::Status Seek(std::string_view device, const TimeRange& range) override;
  absl::Status Next() override;
  bool valid() const override { return valid_; }
  TimeRange times() const override { return {directory_.first_time, last_time_}; }
  absl::Status ReadFields(uint32_t count, Block& out) override;
  bool Summarize(std::span<Summary> out) const override;
  const Summary* StatisticsOf(uint32_t field) const override;

 private:
  FileCursor(std::unique_ptr<turdb::TreeReader> tree, std::unique_ptr<ReadableFile> tsfile)
      : tree_(std::move(tree)), cells_(*tree_), tsfile_(std::move(tsfile)) {}

  absl::Status ReadDescriptor();
  // Takes up the cell that the tree's cursor is on, if it is one that was sought.
  absl::Status LoadCell();
  absl::Status DamagedCell(std::string_view what) const;

  const std::unique_ptr<turdb::TreeReader> tree_;
  turdb::TreeCursor cells_;
  const std::unique_ptr<ReadableFile> tsfile_;
  FileDescriptor descriptor_;
  std::vector<uint32_t> wanted_;

  // What was sought.
  std::string key_;
  size_t device_size_ = 0;
  int64_t max_time_ = 0;

  bool valid_ = false;
  BlockDirectory directory_;
  int64_t last_time_ = 0;
  // What follows the directory in the cell.
  std::string_view data_;
};

}  // namespace varve

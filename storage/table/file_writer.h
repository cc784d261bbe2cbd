#pragma once

#include <memory>
#include <string>
#include <vector>

#include "storage/format/tsfile/chunks/writer.h"
#include "storage/format/turdb/tree_writer.h"
#include "storage/table/block_directory.h"

namespace varve {

// Writes one paged table, or one TsFile with its index. Not thread-safe.
class FileWriter {
 public:
  // `info` says which file this is; its totals are filled in as blocks are added.
  static absl::StatusOr<std::unique_ptr<FileWriter>> Create(FileSystem& fs, const std::string& stem,
                                                            FileInfo info,
                                                            FileDescriptor descriptor);

  // Whether `block` belongs in a new file. The first block always has room.
  bool IsFullFor(const Block& block) const;

  // Blocks come in order of device and time, with columns numbered as in the descriptor.
  absl::Status Add(std::string_view device, const Block& block,
                   const tsfile::GroupOptions& options = {});

  // Syncs the files, but not their directory.
  absl::StatusOr<FileInfo> Finish();

 private:
  FileWriter(FileInfo info, FileDescriptor descriptor)
      : info_(std::move(info)),
        descriptor_(std::move(descriptor)),
        counted_for_(descriptor_.fields.size()) {}

  void Count(std::string_view device, const Block& block);

  FileInfo info_;
  const FileDescriptor descriptor_;
  std::unique_ptr<turdb::TreeWriter> tree_;
  // Null for a paged table.
  std::unique_ptr<tsfile::Writer> tsfile_;

  uint64_t rows_ = 0;
  uint64_t devices_ = 0;
  // For each field, the latest device (counted from 1) whose series of it is in the totals.
  std::vector<uint64_t> counted_for_;
  std::string key_;
  std::string cell_;
  std::string data_;
};

}  // namespace varve

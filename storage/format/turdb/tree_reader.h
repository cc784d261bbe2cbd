// Reading table and index files. Damage is DATA_LOSS that names the file and the offset.

#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/turdb/file_header.h"
#include "storage/format/turdb/page.h"

namespace varve::turdb {

// An open file. Holds no pages. Thread-safe.
class TreeReader {
 public:
  static absl::StatusOr<std::unique_ptr<TreeReader>> Open(std::unique_ptr<ReadableFile> file,
                                                          FileKind kind);

  const std::string& path() const { return file_->path(); }
  uint64_t size() const { return file_->size(); }
  const FileHeader& header() const { return header_; }

 private:
  friend class TreeCursor;

  TreeReader(std::unique_ptr<ReadableFile> file, const FileHeader& header, uint32_t root)
      : file_(std::move(file)), header_(header), root_(root) {}

  std::unique_ptr<ReadableFile> file_;
  FileHeader header_;
  uint32_t root_;
};

// A position among a file's cells. Keeps the pages from the root to its leaf, so a seek nearby
// reads and checks nothing again. Not thread-safe. The reader must outlive it.
class TreeCursor {
 public:
  // Not valid() until the first Seek().
  explicit TreeCursor(const TreeReader& reader) : reader_(&reader) {}

  // Moves to the first key that is at least `key`, which must not point into this cursor. Past the
  // last cell, or after an error, the cursor is not valid().
  absl::Status Seek(std::string_view key);
  bool valid() const { return valid_; }

  // The rest need valid(). Views are good until the cursor moves.
  absl::Status Next();
  std::string_view key() const { return cell_.key; }
  // Reads the overflow pages, if there are any, only now and in one read.
  absl::StatusOr<std::string_view> value();
  // Of the cell in the file, for messages.
  uint64_t offset() const;

 private:
  // One page on the way from the root to the leaf.
  struct Step {
    std::unique_ptr<char[]> bytes = std::make_unique_for_overwrite<char[]>(kPageBytes);
    // 0 unless `page` is a checked view of `bytes`.
    uint32_t number = 0;
    PageView page;
    // The child that was taken, or the current cell.
    size_t index = 0;
  };

  Place PlaceOf(uint32_t page) const { return {reader_->path(), uint64_t{page} * kPageBytes}; }
  absl::Status Descend(size_t depth, uint32_t number, std::string_view key);
  absl::Status Load(size_t depth, uint32_t number);
  bool FitsItsParents(size_t depth) const;
  absl::Status Settle();

  const TreeReader* reader_;
  std::vector<Step> steps_;
  size_t leaf_depth_ = 0;
  bool valid_ = false;
  LeafCell cell_;
  std::vector<char> overflow_buffer_;
  std::optional<std::string_view> overflow_value_;
};

}  // namespace varve::turdb

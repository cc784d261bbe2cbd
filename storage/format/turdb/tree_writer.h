#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/turdb/file_header.h"
#include "storage/format/turdb/page.h"

namespace varve::turdb {

// Bulk-loads a table or index file, holding one page for each level of the tree. After an I/O
// error the file is of no use, and the caller removes it. Not thread-safe.
class TreeWriter {
 public:
  static absl::StatusOr<std::unique_ptr<TreeWriter>> Create(FileSystem& fs,
                                                            const std::string& path);

  explicit TreeWriter(std::unique_ptr<WritableFile> file);

  // Keys ascend strictly, bytewise, and have from 0 to kMaxKeyBytes. Any other is INVALID_ARGUMENT.
  absl::Status Add(std::string_view key, std::string_view value);

  // After Finish(): SumOfPages() of all pages but page 0.
  uint32_t checksum() const { return checksum_; }
  // The bytes used so far; after Finish(), the file's size.
  uint64_t size() const { return uint64_t{next_page_} * kPageBytes; }

  // Completes the tree and syncs the file, but not its directory.
  absl::Status Finish(const TableHeader& header) { return FinishFile(header); }
  absl::Status Finish(const IndexHeader& header) { return FinishFile(header); }

 private:
  // The page being filled at one height.
  struct Level {
    explicit Level(PageType type) : builder(type, bytes.get()) {}

    std::unique_ptr<char[]> bytes = std::make_unique<char[]>(kPageBytes);
    PageBuilder builder;
    // Parts this page from its left neighbour.
    std::string separator;
    // 0 in leaves, and while the page has no child.
    uint32_t rightmost_child = 0;
  };

  absl::Status WriteOverflowChain(std::string_view value);
  absl::Status WriteLeaf(bool is_last);
  absl::Status WriteInterior(size_t height, bool is_root);
  absl::Status AddChild(size_t height, std::string_view separator, uint32_t child);
  absl::Status WritePages(uint32_t first, std::string_view bytes);
  absl::Status FinishFile(const FileHeader& header);

  std::unique_ptr<WritableFile> file_;
  uint32_t checksum_ = 0;
  // From the leaf up. A deque, so that growing it moves no level.
  std::deque<Level> levels_;
  uint32_t next_page_ = 1;
  // The number that the previous leaf named as its sibling; 0 during the first leaf.
  uint32_t leaf_page_ = 0;
  std::string last_key_;
  std::string overflow_buffer_;
};

}  // namespace varve::turdb

#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/sst/sst_format.h"  // IWYU pragma: export

namespace varve::sst {

// Reads an SST file of Varve's or of another writer. Damage is DATA_LOSS that names the file and
// the offset; other writers' files have no checksums, so only their structure is checked.
// Thread-safe.
class Reader {
 public:
  using Visitor = std::function<absl::Status(const Row&)>;

  static absl::StatusOr<std::unique_ptr<Reader>> Open(std::unique_ptr<ReadableFile> file);

  const std::string& path() const { return file_->path(); }
  const Header& header() const { return header_; }

  // Visits the rows from `from_sequence` on, in order, and reads none before it. A visitor's error
  // stops the scan and is returned unchanged.
  absl::Status Scan(int64_t from_sequence, const Visitor& visitor) const;
  // Visits all rows, having checked that each holds valid JSON.
  absl::Status ScanJson(const Visitor& visitor) const;

 private:
  class Scanner;

  Reader(std::unique_ptr<ReadableFile> file, const Header& header, std::string node_checksums)
      : file_(std::move(file)), header_(header), node_checksums_(std::move(node_checksums)) {}

  absl::StatusOr<Node> ReadNode(uint64_t offset) const;

  std::unique_ptr<ReadableFile> file_;
  Header header_;
  // As stored: a CRC32 for each node.
  std::string node_checksums_;
};

}  // namespace varve::sst

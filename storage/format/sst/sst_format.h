// The pieces of an SST file: header, tree nodes and rows. See docs/formats/sst.md.

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace varve::sst {

inline constexpr size_t kHeaderBytes = 256;
inline constexpr size_t kNodeBytes = 4096;
inline constexpr size_t kBlockBytes = size_t{64} << 10;
// Rows in a leaf, and children of an internal node.
inline constexpr size_t kFanOut = 200;

// The views are good during the call that is given the row.
struct Row {
  int64_t sequence = 0;
  int64_t time = 0;
  std::string_view json;
  // Empty in files from other writers.
  std::string_view payload;
  // Of the stored row in the file, for messages.
  uint64_t offset = 0;
};

struct Header {
  bool compressed = true;
  // Whether the header, the nodes and the rows have Varve's checksums.
  bool checksummed = true;
  uint64_t index_offset = 0;
  uint64_t index_size = 0;
  // 0 in a file without rows.
  uint64_t root_offset = 0;
  uint64_t data_offset = 0;
  uint64_t data_size = 0;
  uint64_t row_count = 0;
  int64_t min_key = -1;
  int64_t max_key = -1;
  int64_t min_time = -1;
  int64_t max_time = -1;
};

// A row of a leaf, or a child of an internal node.
struct NodeEntry {
  // Of a child, the smallest key under it. The file does not hold it for a node's first child.
  int64_t key = 0;
  uint64_t offset = 0;
  // Only for a row.
  uint32_t size = 0;
};

struct Node {
  bool is_leaf = true;
  // Never empty.
  std::vector<NodeEntry> entries;
};

// Whether a file that starts with `head` is an SST.
bool HasMagic(std::string_view head);

std::string EncodeHeader(const Header& header);
// `bytes` has kHeaderBytes.
absl::StatusOr<Header> DecodeHeader(std::string_view bytes, std::string_view path);

// `level` is 0 for a leaf.
std::string EncodeNode(uint8_t level, std::span<const NodeEntry> entries);
// `bytes` has kNodeBytes, and was read at `offset`.
absl::StatusOr<Node> DecodeNode(std::string_view bytes, std::string_view path, uint64_t offset);

// Replaces `out` with the row and its trailer, not yet compressed.
void EncodeRow(const Row& row, std::string& out);
// `bytes` is the uncompressed form of what was read at `offset`.
absl::StatusOr<Row> DecodeRow(std::string_view bytes, bool checksummed, std::string_view path,
                              uint64_t offset);

}  // namespace varve::sst

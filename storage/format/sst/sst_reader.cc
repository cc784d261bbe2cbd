#include "storage/format/sst/sst_reader.h"

#include <snappy.h>

#include <algorithm>
#include <optional>

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "common/base/status.h"
#include "simdjson.h"
#include "storage/format/points/point_file.h"

namespace varve::sst {
namespace {

// More than any file needs, which ends a cycle in a tree without checksums.
constexpr int kMaxDepth = 16;
// Snappy's densest element makes 64 bytes from 3.
constexpr size_t kMaxSnappyRatio = 22;

absl::StatusOr<std::string> ReadNodeChecksums(const ReadableFile& file, const Header& header) {
  const uint64_t offset = header.index_offset + header.index_size;
  const uint64_t bytes = header.index_size / kNodeBytes * sizeof(uint32_t);
  std::string checksums;
  VARVE_RETURN_IF_ERROR(file.Read(offset, bytes, checksums));
  if (offset + bytes != file.size()) {
    return Damaged(file.path(), offset + bytes, "the file goes on past its end");
  }
  return checksums;
}

}  // namespace

// The state of one scan.
class Reader::Scanner {
 public:
  Scanner(const Reader& reader, int64_t from, const Visitor& visitor)
      : reader_(reader), from_(from), visitor_(visitor) {}

  uint64_t rows_visited() const { return rows_visited_; }

  absl::Status VisitNode(uint64_t offset, int depth) {
    if (depth > kMaxDepth) return Damaged(reader_.path(), offset, "the tree has a cycle");
    VARVE_ASSIGN_OR_RETURN(const Node node, reader_.ReadNode(offset));
    if (node.is_leaf) return VisitLeaf(node, offset);
    // A separator that is too high, as one writer leaves them, only starts the scan a leaf early.
    size_t first = 0;
    while (first + 1 < node.entries.size() && node.entries[first + 1].key <= from_) ++first;
    for (const NodeEntry& child : std::span(node.entries).subspan(first)) {
      VARVE_RETURN_IF_ERROR(VisitNode(child.offset, depth + 1));
    }
    return absl::OkStatus();
  }

 private:
  absl::Status VisitLeaf(const Node& leaf, uint64_t offset) {
    for (const NodeEntry& entry : leaf.entries) {
      if (last_key_ && entry.key <= *last_key_) {
        return Damaged(reader_.path(), offset, "the keys are out of order");
      }
      last_key_ = entry.key;
      if (entry.key < from_) continue;
      VARVE_ASSIGN_OR_RETURN(const Row row, ReadRow(entry));
      VARVE_RETURN_IF_ERROR(visitor_(row));
      ++rows_visited_;
    }
    return absl::OkStatus();
  }

  absl::StatusOr<Row> ReadRow(const NodeEntry& entry) {
    const Header& header = reader_.header_;
    VARVE_ASSIGN_OR_RETURN(std::string_view bytes, ReadStored(entry));
    if (header.compressed) {
      if (!Uncompress(bytes)) return Damaged(reader_.path(), entry.offset, "bad Snappy data");
      bytes = plain_;
    }
    VARVE_ASSIGN_OR_RETURN(const Row row,
                           DecodeRow(bytes, header.checksummed, reader_.path(), entry.offset));
    if (row.sequence != entry.key) {
      return Damaged(reader_.path(), entry.offset,
                     fmt::format("row {} is where row {} should be", row.sequence, entry.key));
    }
    return row;
  }

  // Reads on to the end of the row's block, which holds the rows after it.
  absl::StatusOr<std::string_view> ReadStored(const NodeEntry& entry) {
    if (entry.offset < window_offset_ || entry.offset - window_offset_ >= window_.size() ||
        entry.size > window_.size() - (entry.offset - window_offset_)) {
      const ReadableFile& file = *reader_.file_;
      if (entry.size > kMaxPartBytes)
        return Damaged(file.path(), entry.offset, "a row is absurdly large");
      const uint64_t ahead = std::min(kBlockBytes - entry.offset % kBlockBytes,
                                      file.size() - std::min(file.size(), entry.offset));
      VARVE_RETURN_IF_ERROR(
          file.Read(entry.offset, std::max<uint64_t>(entry.size, ahead), window_));
      window_offset_ = entry.offset;
    }
    return std::string_view(window_).substr(entry.offset - window_offset_, entry.size);
  }

  bool Uncompress(std::string_view stored) {
    size_t bytes = 0;
    if (!snappy::GetUncompressedLength(stored.data(), stored.size(), &bytes) ||
        bytes > std::min(stored.size() * kMaxSnappyRatio, kMaxPartBytes)) {
      return false;
    }
    plain_.resize(bytes);
    return snappy::RawUncompress(stored.data(), stored.size(), plain_.data());
  }

  const Reader& reader_;
  const int64_t from_;
  const Visitor& visitor_;
  std::optional<int64_t> last_key_;
  uint64_t rows_visited_ = 0;
  uint64_t window_offset_ = 0;
  std::string window_;
  std::string plain_;
};

absl::StatusOr<std::unique_ptr<Reader>> Reader::Open(std::unique_ptr<ReadableFile> file) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file->Read(0, kHeaderBytes, bytes));
  VARVE_ASSIGN_OR_RETURN(const Header header, DecodeHeader(bytes, file->path()));
  std::string checksums;
  if (header.checksummed) {
    VARVE_ASSIGN_OR_RETURN(checksums, ReadNodeChecksums(*file, header));
  }
  return std::unique_ptr<Reader>(new Reader(std::move(file), header, std::move(checksums)));
}

absl::Status Reader::Scan(int64_t from_sequence, const Visitor& visitor) const {
  Scanner scanner(*this, from_sequence, visitor);
  if (header_.root_offset != 0) VARVE_RETURN_IF_ERROR(scanner.VisitNode(header_.root_offset, 0));
  if (from_sequence <= header_.min_key && scanner.rows_visited() != header_.row_count) {
    return Damaged(path(), header_.root_offset,
                   fmt::format("the tree has {} rows, but the header counts {}",
                               scanner.rows_visited(), header_.row_count));
  }
  return absl::OkStatus();
}

absl::Status Reader::ScanJson(const Visitor& visitor) const {
  simdjson::dom::parser parser;
  return Scan(INT64_MIN, [&](const Row& row) {
    if (parser.parse(row.json.data(), row.json.size()).error() == simdjson::SUCCESS) {
      return visitor(row);
    }
    return Damaged(path(), row.offset, "the row does not hold valid JSON");
  });
}

absl::StatusOr<Node> Reader::ReadNode(uint64_t offset) const {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file_->Read(offset, kNodeBytes, bytes));
  if (header_.checksummed) {
    const uint64_t at = (offset - header_.index_offset) / kNodeBytes * sizeof(uint32_t);
    if (at >= node_checksums_.size() ||
        LoadLittle<uint32_t>(node_checksums_.data() + at) != Crc32(bytes)) {
      return Damaged(path(), offset, "the node does not match its checksum");
    }
  }
  return DecodeNode(bytes, path(), offset);
}

}  // namespace varve::sst

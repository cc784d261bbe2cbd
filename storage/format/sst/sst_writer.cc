#include "storage/format/sst/sst_writer.h"

#include <snappy.h>

#include <algorithm>

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "common/base/status.h"

namespace varve::sst {
namespace {

// A stored size is an i32, and Snappy can add a sixth.
constexpr uint64_t kMaxRowBytes = uint64_t{1} << 30;
constexpr size_t kMaxKeptRowBytes = size_t{128} << 10;

// The zeros that keep a row within one block. A row larger than a block needs none.
size_t PaddingBefore(uint64_t offset, size_t row_bytes) {
  const size_t room = kBlockBytes - offset % kBlockBytes;
  return row_bytes > room && row_bytes <= kBlockBytes ? room : 0;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Writer>> Writer::Create(FileSystem& fs, const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForWriting(path, WriteMode::kTruncate));
  std::unique_ptr<Writer> writer(new Writer(std::move(file)));
  VARVE_RETURN_IF_ERROR(writer->file_.Append(std::string(kHeaderBytes, '\0')));
  return writer;
}

absl::Status Writer::Add(int64_t sequence, int64_t time, std::string_view json_head,
                         std::string_view payload) {
  if (const uint64_t bytes = json_head.size() + payload.size(); bytes > kMaxRowBytes) {
    return absl::InvalidArgumentError(fmt::format("{}: a row of {} bytes is over the limit of {}",
                                                  file_.path(), bytes, kMaxRowBytes));
  }
  EncodeRow({.sequence = sequence, .time = time, .json = json_head, .payload = payload}, plain_);
  // Only ever grown, since growing a string clears the new bytes.
  compressed_.resize(std::max(compressed_.size(), snappy::MaxCompressedLength(plain_.size())));
  size_t stored_bytes = 0;
  snappy::RawCompress(plain_.data(), plain_.size(), compressed_.data(), &stored_bytes);

  VARVE_RETURN_IF_ERROR(file_.Append(std::string(PaddingBefore(size(), stored_bytes), '\0')));
  const NodeEntry row{sequence, size(), static_cast<uint32_t>(stored_bytes)};
  VARVE_RETURN_IF_ERROR(file_.Append({compressed_.data(), stored_bytes}));
  // Sealing a segment has a writer open for every shard.
  if (plain_.size() > kMaxKeptRowBytes) {
    std::string().swap(plain_);
    std::string().swap(compressed_);
  }

  while (!rows_.empty() && rows_.back().key >= sequence) rows_.pop_back();
  times_.resize(rows_.size());
  rows_.push_back(row);
  times_.push_back(time);
  return absl::OkStatus();
}

absl::Status Writer::Finish() {
  Header header{.index_offset = size(),
                .data_offset = kHeaderBytes,
                .data_size = size() - kHeaderBytes,
                .row_count = rows_.size(),
                .min_key = min_key(),
                .max_key = max_key()};
  if (!rows_.empty()) {
    header.min_time = std::ranges::min(times_);
    header.max_time = std::ranges::max(times_);
    VARVE_RETURN_IF_ERROR(WriteTree(header));
  }
  return file_.Finish(EncodeHeader(header));
}

// Writes the nodes level by level, and then their checksums.
absl::Status Writer::WriteTree(Header& header) {
  std::string checksums;
  std::vector<NodeEntry> nodes;
  std::span<const NodeEntry> entries = rows_;
  for (uint8_t level = 0; nodes.size() != 1; ++level) {
    std::vector<NodeEntry> parents;
    for (size_t i = 0; i < entries.size(); i += kFanOut) {
      parents.push_back({.key = entries[i].key, .offset = size()});
      const std::string node =
          EncodeNode(level, entries.subspan(i, std::min(kFanOut, entries.size() - i)));
      ByteWriter(checksums).Little(Crc32(node));
      VARVE_RETURN_IF_ERROR(file_.Append(node));
    }
    nodes = std::move(parents);
    entries = nodes;
  }
  header.root_offset = nodes.front().offset;
  header.index_size = size() - header.index_offset;
  return file_.Append(checksums);
}

}  // namespace varve::sst

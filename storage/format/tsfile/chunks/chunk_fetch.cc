#include "storage/format/tsfile/chunks/chunk_fetch.h"

#include <algorithm>
#include <numeric>
#include <vector>

#include "common/base/crc32.h"
#include "common/base/status.h"

namespace varve::tsfile {
namespace {

// Reading past a gap of this size costs less than another system call.
constexpr uint64_t kMaxGapBytes = uint64_t{4} << 10;
// Chunks are joined into reads of up to this size.
constexpr uint64_t kMaxReadBytes = uint64_t{1} << 20;

// The first of some chunks and those close behind it.
struct Neighbours {
  size_t count = 1;
  uint64_t begin = 0;
  uint64_t size = 0;
};

Neighbours FindNeighbours(std::span<const ChunkRef> chunks, std::span<const uint32_t> by_offset) {
  const ChunkLocation& first = chunks[by_offset[0]].location;
  Neighbours near{.begin = first.offset, .size = first.size};
  for (; near.count < by_offset.size(); ++near.count) {
    const ChunkLocation& next = chunks[by_offset[near.count]].location;
    const uint64_t start = next.offset - near.begin;
    if (start > near.size + kMaxGapBytes || start + next.size > kMaxReadBytes) break;
    near.size = std::max(near.size, start + next.size);
  }
  return near;
}

}  // namespace

absl::Status FetchChunks(const ReadableFile& file, std::span<const ChunkRef> chunks,
                         absl::FunctionRef<std::string(uint32_t, std::string_view)> decode) {
  std::vector<uint32_t> by_offset(chunks.size());
  std::iota(by_offset.begin(), by_offset.end(), 0);
  std::ranges::sort(by_offset, {}, [&](uint32_t i) { return chunks[i].location.offset; });
  std::string buffer;
  for (std::span<const uint32_t> rest = by_offset; !rest.empty();) {
    const Neighbours near = FindNeighbours(chunks, rest);
    VARVE_RETURN_IF_ERROR(file.Read(near.begin, near.size, buffer));
    for (const uint32_t position : rest.first(near.count)) {
      const ChunkLocation& location = chunks[position].location;
      const auto bytes =
          std::string_view(buffer).substr(location.offset - near.begin, location.size);
      const std::string damage = Crc32(bytes) == location.crc
                                     ? decode(position, bytes)
                                     : "a chunk does not match its checksum";
      if (!damage.empty()) return Damaged(file.path(), location.offset, damage);
    }
    rest = rest.subspan(near.count);
  }
  return absl::OkStatus();
}

}  // namespace varve::tsfile

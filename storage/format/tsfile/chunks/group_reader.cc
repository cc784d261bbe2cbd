#include "storage/format/tsfile/chunks/group_reader.h"

#include <algorithm>
#include <functional>
#include <iterator>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/base/status.h"
#include "storage/format/tsfile/chunks/chunk.h"
#include "storage/format/tsfile/encodings/encoding.h"

namespace varve::tsfile {
namespace {

// The times that some of a group's chunks have in common.
struct TimeColumn {
  std::vector<int64_t> times;
  // The positions of those chunks' columns in the block.
  std::vector<uint32_t> columns;
};

std::vector<int64_t> UnionOf(std::span<const TimeColumn> parts) {
  if (parts.size() == 1) return parts[0].times;
  const std::vector<int64_t> left = UnionOf(parts.first(parts.size() / 2));
  const std::vector<int64_t> right = UnionOf(parts.subspan(parts.size() / 2));
  std::vector<int64_t> all;
  all.reserve(left.size() + right.size());
  std::ranges::set_union(left, right, std::back_inserter(all));
  return all;
}

// The position of each of `some` in `all`, or nothing if they are its first.
std::vector<uint32_t> RowsOf(std::span<const int64_t> some, std::span<const int64_t> all) {
  std::vector<uint32_t> rows;
  if (some.back() == all[some.size() - 1]) return rows;
  rows.reserve(some.size());
  auto next = all.begin();
  for (const int64_t time : some) {
    if (*next != time) next = std::lower_bound(next, all.end(), time);
    rows.push_back(static_cast<uint32_t>(next++ - all.begin()));
  }
  return rows;
}

// The state of one call of ReadGroup().
class GroupReader {
 public:
  GroupReader(const ReadableFile& file, std::span<const ChunkRef> chunks, Block& out)
      : file_(file), chunks_(chunks), out_(out) {}

  // Leaves the times as stored.
  absl::Status Read();

 private:
  // As FetchChunks() wants it.
  std::string Decode(uint32_t position, std::string_view bytes);
  bool AddTimes(uint32_t position, std::string_view encoded);
  void AlignRows();

  const ReadableFile& file_;
  const std::span<const ChunkRef> chunks_;
  Block& out_;
  std::string uncompressed_;
  std::vector<TimeColumn> time_columns_;
  // From encoded times to their position in time_columns_.
  std::map<std::string, size_t, std::less<>> known_times_;
};

absl::Status GroupReader::Read() {
  out_.times.clear();
  out_.columns.resize(chunks_.size());
  VARVE_RETURN_IF_ERROR(FetchChunks(file_, chunks_, std::bind_front(&GroupReader::Decode, this)));
  if (time_columns_.size() == 1) out_.times = std::move(time_columns_[0].times);
  if (time_columns_.size() > 1) AlignRows();
  return absl::OkStatus();
}

std::string GroupReader::Decode(uint32_t position, std::string_view bytes) {
  const ChunkRef& chunk = chunks_[position];
  ByteReader in(bytes);
  const absl::StatusOr<ChunkHeader> header = ReadChunkHeader(in);
  if (!header.ok()) return std::string(MessageOf(header.status()));
  const Page page = ReadPage(header->type, in);
  if (!in.done() || header->type != chunk.type || page.count != chunk.count || page.count == 0) {
    return kChunkIsAnother;
  }
  Column& column = out_.columns[position];
  column.Clear();
  column.field = chunk.field;
  column.type = chunk.type;
  const std::optional<PageBody> body = OpenPage(page, header->compression, uncompressed_);
  if (!body || !AddTimes(position, body->times) ||
      !DecodeValues(header->encoding, body->values, page.count, column)) {
    return kChunkIsMalformed;
  }
  return {};
}

bool GroupReader::AddTimes(uint32_t position, std::string_view encoded) {
  const size_t count = chunks_[position].count;
  auto known = known_times_.find(encoded);
  if (known == known_times_.end()) {
    known = known_times_.emplace(encoded, time_columns_.size()).first;
    // The first takes over the block's memory, which it most often gives back.
    std::vector<int64_t> times = std::exchange(out_.times, {});
    if (!DecodeTimes(encoded, count, times) ||
        std::ranges::adjacent_find(times, std::greater_equal()) != times.end()) {
      return false;
    }
    time_columns_.push_back({std::move(times)});
    time_columns_.back().columns.reserve(time_columns_.size() == 1 ? chunks_.size() : 1);
  }
  TimeColumn& shared = time_columns_[known->second];
  shared.columns.push_back(position);
  return shared.times.size() == count;
}

void GroupReader::AlignRows() {
  out_.times = UnionOf(time_columns_);
  for (const TimeColumn& shared : time_columns_) {
    const std::vector<uint32_t> rows = RowsOf(shared.times, out_.times);
    for (const uint32_t position : shared.columns) out_.columns[position].rows = rows;
  }
}

}  // namespace

absl::Status ReadGroup(const ReadableFile& file, TimeUnit unit, std::span<const ChunkRef> chunks,
                       Block& out) {
  absl::Status status = GroupReader(file, chunks, out).Read();
  if (!status.ok()) out = Block();
  ScaleUp(out.times, unit);
  return status;
}

}  // namespace varve::tsfile

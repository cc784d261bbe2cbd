#include "storage/format/tsfile/chunks/writer.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "common/base/crc32.h"
#include "common/base/status.h"
#include "storage/format/tsfile/encodings/encoding.h"

namespace varve::tsfile {
namespace {

// Refuses a block that would be written without complaint and read back wrong.
absl::Status CheckBlock(const Block& block, TimeUnit unit) {
  if (block.empty() || block.columns.empty() || block.size() > kMaxDecodedValues) {
    return absl::InvalidArgumentError(fmt::format("a group cannot have {} rows and {} fields",
                                                  block.size(), block.columns.size()));
  }
  if (block.times.front() < kMinTime ||
      std::ranges::adjacent_find(block.times, std::greater_equal()) != block.times.end()) {
    return absl::InvalidArgumentError("a group's times must be above -2^63 and strictly ascending");
  }
  if (unit != TimeUnit::kNanosecond && CoarsestUnit(block.times) < unit) {
    return absl::InvalidArgumentError(
        fmt::format("a time is not a whole number of the file's unit, {}", UnitName(unit)));
  }
  for (const Column& column : block.columns) {
    if (column.text.size() + column.size() * sizeof(Word) * 2 > kMaxSize) {
      return absl::InvalidArgumentError("a field's text in one group is too large for a chunk");
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<ChunkLocation>> Writer::AddGroup(std::string_view device,
                                                            const Block& block,
                                                            std::span<const Field> fields,
                                                            const GroupOptions& options) {
  VARVE_RETURN_IF_ERROR(Annotate(CheckBlock(block, unit_), file_.path()));
  for (const Column& column : block.columns) {
    VARVE_CHECK(!column.empty() && column.field < fields.size());
  }
  return WriteGroup(device, block, fields, options);
}

absl::Status Writer::Finish() {
  VARVE_RETURN_IF_ERROR(WriteMetadata());
  return file_.Finish();
}

absl::StatusOr<ChunkLocation> Writer::AppendChunk(std::string_view bytes) {
  const ChunkLocation location{size(), static_cast<uint32_t>(bytes.size()), Crc32(bytes)};
  VARVE_RETURN_IF_ERROR(file_.Append(bytes));
  ++chunk_count_;
  return location;
}

}  // namespace varve::tsfile

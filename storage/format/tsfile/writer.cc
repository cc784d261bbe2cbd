#include "storage/format/tsfile/writer.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "common/crc32.h"
#include "common/status.h"
#include "storage/format/tsfile/chunk_encoder.h"
#include "storage/format/tsfile/field_name.h"
#include "storage/format/tsfile/format.h"
#include "storage/format/tsfile/metadata_builder.h"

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

std::string GroupFooter(std::string_view device, uint64_t group_bytes, size_t chunks) {
  std::string footer;
  ByteWriter out(footer);
  out.Byte(kGroupFooterMarker);
  WriteBlob(out, device);
  out.Big(group_bytes);
  out.Big(static_cast<uint32_t>(chunks));
  return footer;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Writer>> Writer::Create(FileSystem& fs, const std::string& path,
                                                       TimeUnit unit) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForWriting(path, WriteMode::kTruncate));
  std::unique_ptr<Writer> writer(new Writer(std::move(file), unit));
  VARVE_RETURN_IF_ERROR(writer->file_.Append(kMagic));
  VARVE_RETURN_IF_ERROR(writer->file_.Append(kVersion));
  return writer;
}

Writer::Writer(std::unique_ptr<WritableFile> file, TimeUnit unit)
    : file_(std::move(file)),
      unit_(unit),
      encoder_(std::make_unique<ChunkEncoder>()),
      metadata_(std::make_unique<MetadataBuilder>()) {}

Writer::~Writer() = default;

absl::StatusOr<std::vector<ChunkLocation>> Writer::AddGroup(std::string_view device,
                                                            const Block& block,
                                                            std::span<const Field> fields) {
  const std::string& path = file_.path();
  VARVE_RETURN_IF_ERROR(Annotate(CheckBlock(block, unit_), path));
  const uint64_t start = size();
  const auto per_unit = static_cast<int64_t>(unit_);
  const TimeRange times{block.times.front() / per_unit, block.times.back() / per_unit};
  VARVE_RETURN_IF_ERROR(
      Annotate(metadata_->StartGroup(device, times, start, block.columns.size()), path));
  encoder_->StartGroup(block.times, unit_);

  std::vector<ChunkLocation> locations;
  locations.reserve(block.columns.size());
  for (const Column& column : block.columns) {
    VARVE_CHECK(!column.empty() && column.field < fields.size());
    const std::string name = EscapeFieldName(fields[column.field].name);
    const EncodedChunk chunk = encoder_->Encode(name, column);
    VARVE_RETURN_IF_ERROR(Annotate(metadata_->AddChunk(chunk, size()), path));
    locations.push_back({size(), static_cast<uint32_t>(chunk.bytes.size()), Crc32(chunk.bytes)});
    VARVE_RETURN_IF_ERROR(file_.Append(chunk.bytes));
  }
  VARVE_RETURN_IF_ERROR(file_.Append(GroupFooter(device, size() - start, locations.size())));
  metadata_->EndGroup(size());
  return locations;
}

absl::Status Writer::Finish() {
  VARVE_RETURN_IF_ERROR(metadata_->Write(unit_, file_));
  return file_.Finish();
}

size_t Writer::chunk_count() const { return metadata_->chunk_count(); }

size_t Writer::metadata_bytes() const { return metadata_->HeapBytes(); }

}  // namespace varve::tsfile

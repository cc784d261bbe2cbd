#include "storage/format/tsfile/flat/flat_writer.h"

#include "common/base/status.h"
#include "storage/format/tsfile/chunks/chunk_encoder.h"
#include "storage/format/tsfile/flat/field_name.h"
#include "storage/format/tsfile/flat/metadata_builder.h"

namespace varve::tsfile {
namespace {

std::string GroupFooter(std::string_view device, uint64_t group_bytes, size_t chunks) {
  std::string footer;
  ByteWriter out(footer);
  out.Byte(kGroupFooterMarker);
  WriteBlob(out, device);
  out.Big(group_bytes);
  out.Big(static_cast<uint32_t>(chunks));
  return footer;
}

class FlatWriter final : public Writer {
 public:
  FlatWriter(std::unique_ptr<WritableFile> file, TimeUnit unit, Version version)
      : Writer(std::move(file), unit), version_(version), encoder_(version), metadata_(version) {}

  size_t metadata_bytes() const override { return metadata_.HeapBytes(); }

 private:
  absl::StatusOr<std::vector<ChunkLocation>> WriteGroup(std::string_view device, const Block& block,
                                                        std::span<const Field> fields,
                                                        const GroupOptions& /*options*/) override {
    if (version_ == Version::k080 && block.times.front() < 0) {
      return absl::InvalidArgumentError(
          fmt::format("device {} has a negative time (before 1970), which TsFile 0.8.0 cannot hold",
                      Quoted(device)));
    }
    const std::string& path = file_.path();
    const uint64_t start = size();
    const auto per_unit = static_cast<int64_t>(unit_);
    const TimeRange times{block.times.front() / per_unit, block.times.back() / per_unit};
    VARVE_RETURN_IF_ERROR(
        Annotate(metadata_.StartGroup(device, times, start, block.columns.size()), path));
    encoder_.StartGroup(block.times, unit_);

    std::vector<ChunkLocation> locations;
    locations.reserve(block.columns.size());
    for (const Column& column : block.columns) {
      const std::string name = EscapeFieldName(fields[column.field].name);
      const EncodedChunk chunk = encoder_.Encode(name, column);
      VARVE_RETURN_IF_ERROR(Annotate(metadata_.AddChunk(chunk, size()), path));
      VARVE_ASSIGN_OR_RETURN(locations.emplace_back(), AppendChunk(chunk.bytes));
    }
    VARVE_RETURN_IF_ERROR(file_.Append(GroupFooter(device, size() - start, locations.size())));
    metadata_.EndGroup(size());
    return locations;
  }

  absl::Status WriteMetadata() override { return metadata_.Write(unit_, file_); }

  const Version version_;
  ChunkEncoder encoder_;
  MetadataBuilder metadata_;
};

}  // namespace

std::unique_ptr<Writer> NewFlatWriter(std::unique_ptr<WritableFile> file, TimeUnit unit,
                                      Version version) {
  return std::make_unique<FlatWriter>(std::move(file), unit, version);
}

}  // namespace varve::tsfile

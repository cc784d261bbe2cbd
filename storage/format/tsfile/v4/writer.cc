#include "storage/format/tsfile/v4/writer.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/format/tsfile/chunks/tail.h"
#include "storage/format/tsfile/v4/index_builder.h"
#include "storage/format/tsfile/v4/page_encoder.h"
#include "storage/format/tsfile/v4/table_schema.h"

namespace varve::tsfile::v4 {
namespace {

// A filter with every bit set sends each lookup on to the index.
void WriteOpenBloomFilter(ByteWriter& out) {
  constexpr size_t kBits = 256;
  out.Sized(std::string(kBits / 8, '\xFF'));
  out.Varint(kBits);
  out.Varint(1);  // Hashes.
}

// Apache's C++ and Python readers decode all of a series' chunks as they do its first. So one that
// may have several gets an encoding that suits any values that can follow.
Encoding EncodingOfSeries(size_t field, FieldType type, const GroupOptions& options) {
  const bool deltas =
      IsFloating(type) ? options.is_decimal && options.is_decimal(field) : IsNumber(type);
  return deltas ? Encoding::kTs2Diff : Encoding::kPlain;
}

class TableWriter final : public Writer {
 public:
  TableWriter(std::unique_ptr<WritableFile> file, TimeUnit unit, std::string_view table)
      : Writer(std::move(file), unit), schema_(table) {}

  size_t metadata_bytes() const override { return index_.HeapBytes(); }

 private:
  absl::StatusOr<std::vector<ChunkLocation>> WriteGroup(std::string_view device, const Block& block,
                                                        std::span<const Field> fields,
                                                        const GroupOptions& options) override {
    VARVE_RETURN_IF_ERROR(Annotate(StartGroup(device, block.Range(), options), file_.path()));
    times_ = block.times;
    ScaleDown(times_, unit_);
    VARVE_ASSIGN_OR_RETURN(time_chunk_,
                           WriteChunk("", pages_.OfTimes(times_), SeriesStatistics(times_)));

    std::vector<ChunkLocation> locations;
    auto column = block.columns.begin();
    for (size_t field = 0; field < fields.size(); ++field) {
      const bool present = column != block.columns.end() && column->field == field;
      // Readers pair a field's chunks with the time chunks by position.
      if (!present && (options.alone || (options.may_have && !options.may_have(field)))) continue;
      VARVE_ASSIGN_OR_RETURN(const std::string name, schema_.StoredName(fields[field]));
      const Encoding encoding = EncodingOfSeries(field, fields[field].type, options);
      if (present) {
        const auto wanted = options.alone ? std::nullopt : std::optional(encoding);
        VARVE_ASSIGN_OR_RETURN(locations.emplace_back(),
                               WriteChunk(name, pages_.OfValues(*column, times_.size(), wanted),
                                          SeriesStatistics(times_, *column)));
        ++column;
      } else {
        const SeriesStatistics none(static_cast<DataType>(fields[field].type));
        VARVE_RETURN_IF_ERROR(WriteChunk(name, PageEncoder::Empty(encoding), none).status());
      }
    }
    return locations;
  }

  absl::Status StartGroup(std::string_view device, const TimeRange& times,
                          const GroupOptions& options) {
    if (group_header_.empty() || device > device_) {
      device_ = device;
      const DeviceId id = schema_.IdOf(device, options.tags);
      index_.StartDevice(id);
      group_header_.assign(1, kGroupMarker);
      ByteWriter out(group_header_);
      WriteDeviceId(out, id);
    } else if (device < device_ || times.min <= last_time_) {
      return absl::InvalidArgumentError(
          fmt::format("a group of device {} is out of order", Quoted(device)));
    }
    last_time_ = options.alone ? kMaxTime : times.max;
    return file_.Append(group_header_);
  }

  absl::StatusOr<ChunkLocation> WriteChunk(const std::string& name, const EncodedPage& page,
                                           const SeriesStatistics& statistics) {
    VARVE_RETURN_IF_ERROR(CheckSize("a chunk", page.bytes.size()));
    chunk_.clear();
    ByteWriter out(chunk_);
    out.Byte(kOnePageChunkMarker | (name.empty() ? kTimeColumnBit : kValueColumnBit));
    WriteString(out, name);
    out.Varint(page.bytes.size());
    out.Byte(static_cast<uint8_t>(statistics.type()));
    out.Byte(static_cast<uint8_t>(Compression::kZstd));
    out.Byte(static_cast<uint8_t>(page.encoding));
    out.Bytes(page.bytes);
    index_.AddChunk(name, size(), statistics);
    return AppendChunk(chunk_);
  }

  absl::Status WriteMetadata() override {
    const uint64_t marker_offset = size();
    VARVE_RETURN_IF_ERROR(file_.Append(std::string(1, kMetadataMarker)));
    VARVE_ASSIGN_OR_RETURN(const std::string root, index_.Write(file_));
    std::string metadata;
    ByteWriter out(metadata);
    out.Varint(group_header_.empty() ? 0 : 1);
    if (!group_header_.empty()) {
      WriteString(out, schema_.stored_table());
      out.Bytes(root);
    }
    out.Varint(1);
    WriteString(out, schema_.stored_table());
    schema_.Write(out);
    out.Big(marker_offset);
    WriteOpenBloomFilter(out);

    TableSchemaBuilder::Properties properties = schema_.properties();
    properties.emplace_back(kAuthorProperty, Author());
    properties.emplace_back(kUnitProperty, UnitName(unit_));
    out.SignedVarint(std::ssize(properties));
    for (const auto& [key, value] : properties) {
      WriteString(out, key);
      WriteString(out, value);
    }
    return WriteTail(std::move(metadata), Version::k4, file_);
  }

  TableSchemaBuilder schema_;
  IndexBuilder index_;

  // Of the latest group.
  std::string device_;
  std::string group_header_;
  int64_t last_time_ = 0;
  std::vector<int64_t> times_;

  PageEncoder pages_;
  std::string chunk_;
};

}  // namespace

std::unique_ptr<Writer> NewWriter(std::unique_ptr<WritableFile> file, TimeUnit unit,
                                  std::string_view table) {
  return std::make_unique<TableWriter>(std::move(file), unit, table);
}

}  // namespace varve::tsfile::v4

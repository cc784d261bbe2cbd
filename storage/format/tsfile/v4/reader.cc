#include "storage/format/tsfile/v4/reader.h"

#include <algorithm>
#include <set>
#include <tuple>

#include "common/base/status.h"
#include "common/model/tags.h"
#include "storage/format/tsfile/chunks/tail.h"
#include "storage/format/tsfile/encodings/time_unit.h"
#include "storage/format/tsfile/v4/chunk_reader.h"

namespace varve::tsfile::v4 {
namespace {

// A device in Varve's terms.
struct NamedDevice {
  std::string table;
  std::string id;
  std::string tags;
  const IndexedDevice* indexed = nullptr;
};

std::string PathOf(const DeviceId& id) {
  std::string path;
  for (size_t i = 0; i < id.size(); ++i) path += (i == 0 ? "" : ".") + id[i].value_or("null");
  return path;
}

class IndexedReader final : public PointFile {
 public:
  IndexedReader(const ReadableFile& file, FileIndex index)
      : file_(file), index_(std::move(index)) {}

  absl::Status Open() {
    facts_.format = "TsFile 4";
    if (const std::string_view level = Property("encryptLevel", "0"); level != "0") {
      return absl::UnimplementedError(
          fmt::format("{}: this TsFile is encrypted (encryptLevel is {} at offset {})",
                      file_.path(), Quoted(level), index_.place.begin));
    }
    VARVE_ASSIGN_OR_RETURN(facts_.written_by_varve,
                           IsVarve(Property(kAuthorProperty, ""), file_.path()));
    if (const std::optional<TimeUnit> unit = UnitNamed(Property(kUnitProperty, ""))) {
      facts_.nanoseconds = static_cast<int64_t>(*unit);
    }
    std::set<std::string> tables;
    for (const IndexedDevice& device : index_.devices) {
      tables.insert(devices_.emplace_back(Name(device)).table);
    }
    facts_.tables = tables.size() - tables.count("");
    std::ranges::stable_sort(devices_, {},
                             [](const NamedDevice& each) { return std::tie(each.table, each.id); });
    return absl::OkStatus();
  }

  absl::Status Visit(const VisitOptions& options, const PageVisitor& visit) const override {
    if (options.min_version > 0) return absl::OkStatus();
    for (const NamedDevice& device : devices_) VARVE_RETURN_IF_ERROR(VisitDevice(device, visit));
    return absl::OkStatus();
  }

  absl::Status Verify() const override {
    std::string marker;
    VARVE_RETURN_IF_ERROR(file_.Read(index_.marker_offset, 1, marker));
    if (marker[0] != kMetadataMarker) {
      return Damaged(file_.path(), index_.marker_offset, "the metadata does not start here");
    }
    uint64_t chunk = 0;
    int64_t last_time = 0;
    return Visit({}, [&](const SeriesPage& page) {
      for (size_t i = 0; i < page.values.size(); ++i) {
        const bool continues = std::exchange(chunk, page.offset) == page.offset;
        if (std::exchange(last_time, page.TimeAt(i)) >= page.TimeAt(i) && continues) {
          return Damaged(file_.path(), page.offset, "a chunk's times do not ascend");
        }
      }
      return absl::OkStatus();
    });
  }

  absl::Status Sketch(const Sketcher& sketch) const override {
    sketch(0, 0, "head magic TsFile, version 4");
    for (const NamedDevice& device : devices_) VARVE_RETURN_IF_ERROR(SketchDevice(device, sketch));
    sketch(index_.marker_offset, 0, "metadata marker");
    sketch(index_.place.begin, 0, fmt::format("file metadata: {} devices", devices_.size()));
    for (const auto& [name, table] : index_.tables) {
      sketch({}, 1,
             fmt::format("table {}: {} tag columns, {} fields", Quoted(name), table.tags.size(),
                         table.fields));
    }
    for (const auto& [key, value] : index_.properties) {
      sketch({}, 1, fmt::format("property {}: {}", Quoted(key), Quoted(value)));
    }
    sketch(index_.place.end, 0,
           fmt::format("file metadata size: {}", index_.place.end - index_.place.begin));
    sketch(index_.place.end + sizeof(uint32_t), 0, "tail magic TsFile");
    return absl::OkStatus();
  }

 private:
  std::string_view Property(std::string_view key, std::string_view otherwise) const {
    const auto found = index_.properties.find(key);
    return found == index_.properties.end() ? otherwise : found->second;
  }

  std::string ColumnName(const std::string& stored) const {
    return std::string(Property(std::string(kNamePropertyPrefix) + stored, stored));
  }

  NamedDevice Name(const IndexedDevice& device) const {
    const DeviceId& id = device.id;
    const auto table = index_.tables.find(id.empty() ? "" : id[0].value_or(""));
    // Some writers make up a schema for the first levels of a path.
    if (id.empty() || table == index_.tables.end() || table->first.starts_with("root.")) {
      return {.id = PathOf(id), .indexed = &device};
    }
    NamedDevice named{.table = std::string(Property(kTableProperty, table->first)),
                      .indexed = &device};
    const std::vector<std::string>& columns = table->second.tags;
    const bool id_is_first =
        facts_.written_by_varve || columns == std::vector<std::string>{"device"};
    std::vector<Tag> tags;
    for (size_t i = id_is_first ? 2 : 1; i < id.size(); ++i) {
      const std::optional<std::string>& value = id[i];
      if (!value) continue;
      tags.push_back(
          {i <= columns.size() ? ColumnName(columns[i - 1]) : fmt::format("tag{}", i), *value});
    }
    named.id = !id_is_first ? EncodeTags(tags) : id.size() > 1 ? id[1].value_or("") : "";
    // An empty value tells devices apart, but cannot be a tag's.
    std::erase_if(tags, [](const Tag& tag) { return tag.value.empty(); });
    named.tags = EncodeTags(std::move(tags));
    return named;
  }

  absl::Status VisitDevice(const NamedDevice& device, const PageVisitor& visit) const {
    VARVE_ASSIGN_OR_RETURN(const auto all, ReadSeries(file_, *device.indexed));
    const IndexedSeries* time_column = nullptr;
    std::multimap<std::string, const IndexedSeries*> by_name;
    for (const IndexedSeries& series : all) {
      if (series.type == DataType::kTimeColumn) {
        time_column = &series;
      } else {
        by_name.emplace(ColumnName(series.name), &series);
      }
    }
    for (const auto& named : by_name) {
      const IndexedSeries& series = *named.second;
      for (size_t i = 0; i < series.chunks.size(); ++i) {
        VARVE_RETURN_IF_ERROR(ScanChunk(file_, series, i, time_column,
                                        [&](std::span<const int64_t> times, const Column& values) {
                                          return visit({device.table, device.id, device.tags,
                                                        named.first, times, values,
                                                        series.chunks[i].offset});
                                        }));
      }
    }
    return absl::OkStatus();
  }

  absl::Status SketchDevice(const NamedDevice& device, const Sketcher& sketch) const {
    sketch(device.indexed->root.begin, 0,
           fmt::format("index of device {}{}", Quoted(device.id),
                       device.table.empty() ? "" : " in table " + Quoted(device.table)));
    VARVE_ASSIGN_OR_RETURN(const auto all, ReadSeries(file_, *device.indexed));
    for (const IndexedSeries& series : all) {
      sketch(series.offset, 1,
             series.type == DataType::kTimeColumn
                 ? "shared time column"
                 : fmt::format("series {}: {}", Quoted(series.name), DataTypeName(series.type)));
      for (const auto& [offset, extent] : series.chunks) {
        VARVE_ASSIGN_OR_RETURN(const ChunkHeader header, ReadChunkHeader(file_, series, offset));
        sketch(offset, 2,
               fmt::format(
                   "chunk: {}, {}, {} points in {} bytes{}",
                   EncodingName(header.encoding, Version::k4), CompressionName(header.compression),
                   extent.count, header.pages.end - header.pages.begin,
                   extent.count == 0
                       ? ""
                       : fmt::format(", times {} to {}", extent.times.min, extent.times.max)));
      }
    }
    return absl::OkStatus();
  }

  const ReadableFile& file_;
  const FileIndex index_;
  std::vector<NamedDevice> devices_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<PointFile>> Open(const ReadableFile& file) {
  VARVE_ASSIGN_OR_RETURN(FileIndex index, ReadFileIndex(file));
  auto reader = std::make_unique<IndexedReader>(file, std::move(index));
  VARVE_RETURN_IF_ERROR(reader->Open());
  return reader;
}

}  // namespace varve::tsfile::v4

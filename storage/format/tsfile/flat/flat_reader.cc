#include "storage/format/tsfile/flat/flat_reader.h"

#include <algorithm>
#include <map>
#include <tuple>

#include "common/base/status.h"
#include "storage/format/tsfile/flat/chunk_scanner.h"
#include "storage/format/tsfile/flat/field_name.h"
#include "storage/format/tsfile/flat/flat_sketch.h"
#include "storage/format/tsfile/flat/group_walk.h"

namespace varve::tsfile {
namespace {

class FlatReader final : public PointFile {
 public:
  FlatReader(const ReadableFile& file, Version version) : file_(file), version_(version) {}

  absl::Status Open() {
    facts_.format = fmt::format("TsFile {}", VersionName(version_));
    VARVE_ASSIGN_OR_RETURN(metadata_, ReadFileMetadata(file_, version_));
    if (!metadata_) return Recover();
    facts_.has_versions = true;
    facts_.written_by_varve = metadata_->written_by_varve;
    if (metadata_->unit) facts_.nanoseconds = static_cast<int64_t>(*metadata_->unit);
    return absl::OkStatus();
  }

  absl::Status Visit(const VisitOptions& options, const PageVisitor& visit) const override {
    ChunkScanner scanner(file_, version_, /*strict=*/false);
    return ForEachDevice([&](const std::vector<GroupEntry>& groups) {
      return VisitDevice(groups, options, scanner, visit);
    });
  }

  absl::Status Verify() const override {
    ChunkScanner scanner(file_, version_, /*strict=*/true);
    VARVE_RETURN_IF_ERROR(ForEachDevice([&](const std::vector<GroupEntry>& groups) {
      return VisitDevice(groups, {}, scanner, [](const SeriesPage&) { return absl::OkStatus(); });
    }));
    return metadata_ ? VerifyMetadata(*metadata_) : absl::OkStatus();
  }

  absl::Status Sketch(const Sketcher& sketch) const override {
    std::vector<GroupEntry> all;
    VARVE_RETURN_IF_ERROR(ForEachDevice([&](const std::vector<GroupEntry>& groups) {
      all.insert(all.end(), groups.begin(), groups.end());
      return absl::OkStatus();
    }));
    std::ranges::sort(all, {}, &GroupEntry::offset);
    return SketchFlat(file_, version_, all, metadata_, sketch);
  }

 private:
  absl::Status Recover() {
    size_t groups = 0;
    VARVE_ASSIGN_OR_RETURN(const uint64_t end, WalkGroups(file_, [&](GroupEntry group) {
                             ++groups;
                             std::vector<GroupEntry>& list = recovered_[group.device];
                             list.push_back(std::move(group));
                           }));
    facts_.shortfall = fmt::format(
        "{}: this TsFile is not closed, so it is still being written or was cut short; {} whole "
        "groups end at offset {}, and the {} bytes after that are left out",
        file_.path(), groups, end, file_.size() - end);
    return absl::OkStatus();
  }

  // In order of name.
  absl::Status ForEachDevice(
      const std::function<absl::Status(const std::vector<GroupEntry>&)>& visit) const {
    for (const auto& [device, groups] : recovered_) VARVE_RETURN_IF_ERROR(visit(groups));
    if (!metadata_) return absl::OkStatus();
    for (const DeviceEntry& device : metadata_->devices) {
      VARVE_ASSIGN_OR_RETURN(const auto groups, ReadGroupEntries(file_, version_, device));
      VARVE_RETURN_IF_ERROR(visit(groups));
    }
    return absl::OkStatus();
  }

  absl::Status VisitDevice(const std::vector<GroupEntry>& groups, const VisitOptions& options,
                           ChunkScanner& scanner, const PageVisitor& visit) const {
    struct Listed {
      std::string field;
      const ChunkEntry* chunk;
      const GroupEntry* group;
    };
    std::vector<Listed> chunks;
    for (const GroupEntry& group : groups) {
      if (group.version < options.min_version || group.version > options.max_version) continue;
      for (const ChunkEntry& chunk : group.chunks) {
        chunks.push_back({facts_.written_by_varve ? UnescapeFieldName(chunk.field) : chunk.field,
                          &chunk, &group});
      }
    }
    const auto key = [](const Listed& each) { return std::tie(each.field, each.chunk->offset); };
    std::ranges::sort(chunks, {}, key);
    if (const auto twice = std::ranges::adjacent_find(chunks, {}, key); twice != chunks.end()) {
      return Damaged(file_.path(), twice->chunk->offset, "this chunk is listed twice");
    }
    for (const Listed& each : chunks) {
      VARVE_RETURN_IF_ERROR(
          scanner.Scan(*each.chunk, [&](std::span<const int64_t> times, const Column& values) {
            return visit({.device = each.group->device,
                          .field = each.field,
                          .times = times,
                          .values = values,
                          .offset = each.chunk->offset,
                          .version = each.group->version});
          }));
    }
    return absl::OkStatus();
  }

  // Against the groups themselves, of which a merge by IoTDB may have left some unlisted.
  absl::Status VerifyMetadata(const FileMetadata& metadata) const {
    std::map<uint64_t, std::string> device_by_end;
    VARVE_ASSIGN_OR_RETURN(const uint64_t end, WalkGroups(file_, [&](GroupEntry group) {
                             device_by_end[group.end] = std::move(group.device);
                           }));
    std::string marker;
    VARVE_RETURN_IF_ERROR(file_.Read(end, 1, marker));
    if (marker[0] != kMetadataMarker) {
      return Damaged(file_.path(), end, "neither a whole group nor the metadata starts here");
    }
    return ForEachDevice([&](const std::vector<GroupEntry>& groups) {
      for (const GroupEntry& group : groups) {
        const auto found = device_by_end.find(group.end);
        if (found == device_by_end.end() || found->second != group.device) {
          return Damaged(file_.path(), group.offset, "a group is not what the metadata says");
        }
        for (const ChunkEntry& chunk : group.chunks) {
          if (!metadata.bloom_filter || metadata.bloom_filter->MayHold(group.device, chunk.field)) {
            continue;
          }
          return Damaged(file_.path(), metadata.offset,
                         fmt::format("the bloom filter lacks field {} of device {}",
                                     Quoted(chunk.field), Quoted(group.device)));
        }
      }
      return absl::OkStatus();
    });
  }

  const ReadableFile& file_;
  const Version version_;
  // An unclosed file has `recovered_` in its place.
  std::optional<FileMetadata> metadata_;
  std::map<std::string, std::vector<GroupEntry>> recovered_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<PointFile>> OpenFlat(const ReadableFile& file, Version version) {
  auto reader = std::make_unique<FlatReader>(file, version);
  VARVE_RETURN_IF_ERROR(reader->Open());
  return reader;
}

}  // namespace varve::tsfile

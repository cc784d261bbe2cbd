#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/points/point_file.h"

namespace varve {

enum class FileKind : uint8_t {
  kUnknown,
  kTsFile,
  kNanoTs,
  kPagedTable,
  kSst,
  kIndex,
  kWal,
  kMeta,
  kResource,
  kMods,
  kSimilarityIndex,
};

inline constexpr size_t kKindBytes = 16;

// By a file's first kKindBytes or, for IoTDB's sidecars, which have no magic, by its name.
FileKind KindOfFile(std::string_view head, std::string_view path);
absl::StatusOr<FileKind> KindOfFile(const ReadableFile& file);

inline constexpr std::string_view kGzipSuffix = ".gz";
std::string_view WithoutGzipSuffix(std::string_view path);

// What a file's name promises, once it is unpacked.
FileKind KindByName(std::string_view path);

// "TsFile", "WAL segment" and so on.
std::string_view KindName(FileKind kind);

constexpr bool HoldsPoints(FileKind kind) {
  return kind == FileKind::kTsFile || kind == FileKind::kNanoTs || kind == FileKind::kPagedTable;
}

// Opens a file of any kind that HoldsPoints(). `file` must outlive the result.
absl::StatusOr<std::unique_ptr<PointFile>> OpenPoints(const ReadableFile& file);

// For readers that want to own a file. `file` must outlive the result.
std::unique_ptr<ReadableFile> Borrow(const ReadableFile& file);

}  // namespace varve

#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/block.h"
#include "common/model/field.h"
#include "common/system/file_system.h"
#include "storage/format/tsfile/encodings/format.h"
#include "storage/format/tsfile/encodings/time_unit.h"

namespace varve::tsfile {

// A whole chunk, from its marker on, and the CRC-32 of those bytes.
struct ChunkLocation {
  uint64_t offset = 0;
  uint32_t size = 0;
  uint32_t crc = 0;

  bool operator==(const ChunkLocation&) const = default;
};

// One query of Apache's 000001 reader loads at most 10,000 chunks and silently omits the rest, so
// start a new file rather than pass this count. The writer does not enforce it.
inline constexpr size_t kMaxChunksPerFile = 8000;

struct FileOptions {
  Version version = Version::k000001;
  // Only version 4 stores it.
  std::string table;
};

// What only version 4 has a use for.
struct GroupOptions {
  // As from EncodeTags(). The same for all of a device's groups.
  std::string_view tags;
  // Whether the device has no other group, which saves an empty chunk for each field that it lacks.
  bool alone = false;
  // If set, the same is saved for the fields, by position, that are in none of its groups.
  std::function<bool(size_t field)> may_have;
  // If set, the FLOAT and DOUBLE fields for which IsDecimal() holds in all of its groups. Version 4
  // stores those in less room.
  std::function<bool(size_t field)> is_decimal;
};

// Writes a TsFile of any version from start to end. After a failed call the file is useless and
// the caller should remove it. Not thread-safe.
class Writer {
 public:
  virtual ~Writer() = default;

  // Writes the first bytes of the file. CreateFile() does this.
  absl::Status Start(Version version) { return file_.Append(HeadOf(version)); }

  // Writes `block` as one chunk group and returns a location for each column, in order.
  //
  // The block is ordered and not empty, and its times are nanoseconds that are exact in the
  // file's unit. Each column's `field` indexes `fields`. A chunk is one page, which a reader
  // decodes whole, so keep to about 16,000 rows. The groups of a device come consecutively and
  // in time order. In version 4, devices ascend and a device's groups all have the same `fields`.
  absl::StatusOr<std::vector<ChunkLocation>> AddGroup(std::string_view device, const Block& block,
                                                      std::span<const Field> fields,
                                                      const GroupOptions& options = {});

  // Writes the metadata and syncs the file, but not its directory. Call it once, last.
  absl::Status Finish();

  // In version 4: the time column of the latest group.
  const ChunkLocation& time_chunk() const { return time_chunk_; }
  size_t chunk_count() const { return chunk_count_; }
  // The bytes written so far: after Finish(), the size of the file.
  uint64_t size() const { return file_.size(); }
  // After Finish(): the CRC32 of the whole file.
  uint32_t checksum() const { return file_.checksum(); }
  // The memory held for the metadata until Finish().
  virtual size_t metadata_bytes() const = 0;

 protected:
  Writer(std::unique_ptr<WritableFile> file, TimeUnit unit) : file_(std::move(file)), unit_(unit) {}

  absl::StatusOr<ChunkLocation> AppendChunk(std::string_view bytes);

  FileAppender file_;
  const TimeUnit unit_;
  ChunkLocation time_chunk_;

 private:
  // The block has been checked.
  virtual absl::StatusOr<std::vector<ChunkLocation>> WriteGroup(std::string_view device,
                                                                const Block& block,
                                                                std::span<const Field> fields,
                                                                const GroupOptions& options) = 0;
  virtual absl::Status WriteMetadata() = 0;

  size_t chunk_count_ = 0;
};

}  // namespace varve::tsfile

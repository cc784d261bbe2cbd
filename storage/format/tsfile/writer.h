#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/block.h"
#include "common/field.h"
#include "common/file_system.h"
#include "storage/format/tsfile/time_unit.h"

namespace varve::tsfile {

class ChunkEncoder;
class MetadataBuilder;

// A whole chunk, from its marker on, and the CRC-32 of those bytes.
struct ChunkLocation {
  uint64_t offset = 0;
  uint32_t size = 0;
  uint32_t crc = 0;

  bool operator==(const ChunkLocation&) const = default;
};

// One query of Apache's reader loads at most 10,000 chunks and silently omits the rest, so start
// a new file rather than pass this count. The writer does not enforce it.
inline constexpr size_t kMaxChunksPerFile = 8000;

// Writes a TsFile of version 000001 from start to end. After a failed call the file is useless
// and the caller should remove it. Not thread-safe.
class Writer {
 public:
  // Replaces any file at `path`.
  static absl::StatusOr<std::unique_ptr<Writer>> Create(FileSystem& fs, const std::string& path,
                                                        TimeUnit unit);
  ~Writer();

  // Writes `block` as one chunk group and returns a location for each column, in order.
  //
  // The block is ordered and not empty, and its times are nanoseconds that are exact in the
  // file's unit. Each column's `field` indexes `fields`. A chunk is one page, which a reader
  // decodes whole, so keep to about 16,000 rows. The groups of a device come consecutively and
  // in time order.
  absl::StatusOr<std::vector<ChunkLocation>> AddGroup(std::string_view device, const Block& block,
                                                      std::span<const Field> fields);

  // Writes the metadata and syncs the file, but not its directory. Call it once, last.
  absl::Status Finish();

  size_t chunk_count() const;
  // The bytes written so far: after Finish(), the size of the file.
  uint64_t size() const { return file_.size(); }
  // After Finish(): the CRC32 of the whole file.
  uint32_t checksum() const { return file_.checksum(); }
  // The memory held for the metadata until Finish().
  size_t metadata_bytes() const;

 private:
  Writer(std::unique_ptr<WritableFile> file, TimeUnit unit);

  FileAppender file_;
  const TimeUnit unit_;
  const std::unique_ptr<ChunkEncoder> encoder_;
  const std::unique_ptr<MetadataBuilder> metadata_;
};

}  // namespace varve::tsfile

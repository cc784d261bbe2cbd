// The end of a file, which is framed alike in all versions.

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {

// The file's own metadata.
struct Tail {
  uint64_t offset = 0;
  std::string bytes;
};

// Nothing if the file does not end in the magic.
absl::StatusOr<std::optional<Tail>> ReadTail(const ReadableFile& file, Version version);

// Appends the metadata, its size and the magic.
absl::Status WriteTail(std::string metadata, Version version, FileAppender& file);

// As ReadableFile::Read(), for a size that the file gave: at most kMaxPartBytes.
absl::Status ReadPart(const ReadableFile& file, uint64_t offset, uint64_t size, std::string& out);

// Fails if `what` is too large for the format's sizes.
absl::Status CheckSize(std::string_view what, size_t size);

// How Varve signs a file.
std::string Author();
// Fails for the signature of a later release.
absl::StatusOr<bool> IsVarve(std::string_view author, std::string_view path);

}  // namespace varve::tsfile

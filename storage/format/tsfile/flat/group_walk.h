// Finds the groups of a file of version 0.8.0 or 000001 without its metadata.

#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "absl/status/statusor.h"
#include "storage/format/tsfile/chunks/chunk.h"
#include "storage/format/tsfile/flat/metadata_reader.h"

namespace varve::tsfile {

// Visits the groups from the file's head on, up to the first that lacks a footer that agrees with
// it. Returns the offset after the last.
absl::StatusOr<uint64_t> WalkGroups(const ReadableFile& file,
                                    const std::function<void(GroupEntry)>& visit);

// The header of the chunk that `entry` lists, which must agree with it. Its field views `entry`.
absl::StatusOr<ChunkHeader> ReadHeaderOf(const ReadableFile& file, const ChunkEntry& entry);

}  // namespace varve::tsfile

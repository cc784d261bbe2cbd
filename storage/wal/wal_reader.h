// Finding, reading and repairing WAL segments.

#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/ids.h"
#include "common/system/file_system.h"

namespace varve {

std::string WalSegmentPath(std::string_view directory, uint32_t number);

// Ascending. Other files are ignored, and a missing directory has no segments.
absl::StatusOr<std::vector<uint32_t>> ListWalSegments(FileSystem& fs, const std::string& directory);

// `bytes` is good during the call.
using WalVisitor = std::function<absl::Status(ShardId, Sequence, std::string_view bytes)>;

// Visits the entries of a complete segment, so any bad frame is damage. Holds one commit in memory
// at a time. Commits come in the order they were written, and their entries by shard and sequence.
// A visitor's error stops it and is returned unchanged.
absl::Status ReadWalSegment(FileSystem& fs, const std::string& directory, uint32_t number,
                            uint64_t database_id, const WalVisitor& visitor);

// From the first page of a commit up to that of a later one.
struct WalPages {
  uint32_t begin = 1;
  uint32_t end = 1;
};

using WalCommitVisitor =
    std::function<absl::Status(WalPages commit, ShardId, Sequence, std::string_view bytes)>;

// As ReadWalSegment(), but only in these ranges, which have been synced. The segment may be open.
absl::Status ReadWalPages(FileSystem& fs, const std::string& directory, uint32_t number,
                          uint64_t database_id, std::span<const WalPages> ranges,
                          const WalCommitVisitor& visitor);

struct WalEnd {
  // Of the whole commits, and the size of a torn one after them.
  uint64_t offset = 0;
  uint64_t torn_bytes = 0;
};

// Visits the entries of any segment, which may be the newest, without knowing its directory.
absl::StatusOr<WalEnd> ScanWalFile(std::unique_ptr<ReadableFile> file,
                                   const WalCommitVisitor& visitor);

// Makes the newest segment complete, at start: cuts off a torn last commit and unused space, and
// syncs the rest, which after a kill may be only in the page cache. Returns the number of bytes of
// torn commit that it dropped. Damage before the last commit is DATA_LOSS, and changes nothing.
absl::StatusOr<uint64_t> RepairWalTail(FileSystem& fs, const std::string& directory,
                                       uint32_t number, uint64_t database_id);

}  // namespace varve

// The bytes of a WAL segment: its header, frames and commits. See docs/formats/wal.md.

#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "storage/format/turdb/page.h"
#include "storage/log/log_entry.h"

namespace varve::wal {

inline constexpr size_t kHeaderBytes = 32;
inline constexpr size_t kFrameHeaderBytes = 24;
inline constexpr size_t kFrameBytes = kFrameHeaderBytes + turdb::kPageBytes;

// Of the frame that holds `page`. The first page is 1.
constexpr uint64_t FrameOffset(uint32_t page) {
  return kHeaderBytes + (uint64_t{page} - 1) * kFrameBytes;
}

struct Header {
  uint64_t database_id = 0;
  uint32_t segment = 0;
  // Tells this segment's frames from those left in a recycled file. Half of it is the header's CRC.
  uint64_t salt = 0;
};

// A header with a new salt.
Header NewHeader(uint64_t database_id, uint32_t segment);
std::string EncodeHeader(const Header& header);
// `bytes` has kHeaderBytes. Fails unless they are the header of that segment of that database.
absl::StatusOr<Header> DecodeHeader(std::string_view bytes, uint64_t database_id, uint32_t segment,
                                    std::string_view path);

// Each state is a step further than the one before.
enum class FrameState : uint8_t {
  // Unused or stale space, for all that can be told.
  kForeign,
  // It has the salt, but its header is cut short or wrong.
  kBadHeader,
  kBadPage,
  kValid,
};

// `frame` is what the file holds in the place of `page`: kFrameBytes, or less at its end.
FrameState CheckFrame(std::string_view frame, uint32_t page, uint64_t salt);
// For a frame that is kBadPage or kValid.
bool EndsCommit(std::string_view frame);
// For a kValid frame: the first page of its commit if it holds a leaf, and otherwise nothing.
absl::StatusOr<std::optional<uint32_t>> CommitStartOf(std::string_view frame, turdb::Place place);

// An upper bound on the size of a commit, whatever the order of its entries.
class CommitBound {
 public:
  void Add(const LogEntry& entry);
  uint64_t bytes() const;

 private:
  uint64_t cell_bytes_ = 0;
  uint64_t overflow_pages_ = 0;
};

// Puts entries that were queued in this order into key order, without those that a later one of
// the same shard and no higher sequence supersedes.
void ArrangeCommit(std::vector<LogEntry>& entries);

// Writes the frames for arranged entries to `out`, which has room for their CommitBound, and
// returns their number.
uint32_t EncodeCommit(std::span<const LogEntry> entries, uint32_t first_page, uint64_t salt,
                      char* out);

// Visits the entries in the valid frames of one whole commit, and spoils the frames as it does.
absl::Status DecodeCommit(
    std::span<char> frames, uint32_t first_page, std::string_view path,
    absl::FunctionRef<absl::Status(ShardId, Sequence, std::string_view)> visitor);

}  // namespace varve::wal

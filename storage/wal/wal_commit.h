// How the entries of one commit lie in a run of WAL frames. See docs/formats/wal.md.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "storage/format/turdb/page.h"
#include "storage/wal/log_entry.h"

namespace varve::wal {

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

using EntryVisitor = absl::FunctionRef<absl::Status(ShardId, Sequence, std::string_view)>;

// Visits the entries in the valid frames of one whole commit, and spoils the frames as it does.
absl::Status DecodeCommit(std::span<char> frames, uint32_t first_page, std::string_view path,
                          EntryVisitor visitor);

}  // namespace varve::wal

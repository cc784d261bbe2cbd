#include "storage/log/wal_index.h"

#include "common/base/status.h"
#include "storage/wal/wal_format.h"

namespace varve {

absl::StatusOr<std::vector<WalPages>> WalIndex::Find(uint32_t segment,
                                                     std::optional<uint32_t> end_page,
                                                     ShardId shard, Sequence from) {
  if (!end_page) {
    VARVE_ASSIGN_OR_RETURN(const DirectoryEntry file,
                           directory_.fs().Stat(WalSegmentPath(directory_.WalPath(), segment)));
    static_assert(wal::kHeaderBytes < wal::kFrameBytes);
    end_page = static_cast<uint32_t>(file.size / wal::kFrameBytes + 1);
  }
  const std::lock_guard lock(mutex_);
  VARVE_RETURN_IF_ERROR(Extend(segment, *end_page));
  std::vector<WalPages> found;
  for (const Commit& commit : segments_[segment].shards[shard]) {
    if (commit.last >= from) found.push_back(commit.pages);
  }
  return found;
}

void WalIndex::ForgetBefore(uint32_t segment) {
  const std::lock_guard lock(mutex_);
  segments_.erase(segments_.begin(), segments_.lower_bound(segment));
}

absl::Status WalIndex::Extend(uint32_t number, uint32_t end_page) {
  Segment& segment = segments_[number];
  if (end_page <= segment.end_page) return absl::OkStatus();
  const auto add = [&](WalPages pages, ShardId shard, Sequence sequence, std::string_view) {
    std::vector<Commit>& commits = segment.shards[shard];
    if (commits.empty() || commits.back().pages.begin != pages.begin) commits.push_back({pages});
    commits.back().last = sequence;
    return absl::OkStatus();
  };
  const WalPages unread{segment.end_page, end_page};
  segment.end_page = end_page;
  absl::Status status = ReadWalPages(directory_.fs(), directory_.WalPath(), number, directory_.id(),
                                     {&unread, 1}, add);
  if (!status.ok()) segments_.erase(number);
  return status;
}

}  // namespace varve

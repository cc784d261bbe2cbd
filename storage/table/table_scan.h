#pragma once

#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/table/block_cursor.h"
#include "storage/table/live_file.h"
#include "storage/table/memtable.h"

namespace varve {

// What one shard held of one table at one moment. Keeps all of it readable.
struct TableSnapshot {
  FileList files;
  // Oldest first; all are newer than the files.
  std::vector<Memtable::View> memtables;
};

// Reads a snapshot device by device, giving each point's newest value. It holds one block from
// each source that overlaps in time, and has a file open only while the devices pass through the
// file's range. Not thread-safe.
class TableScan {
 public:
  // `snapshot` must outlive the scan. Columns and summaries are numbered as in `fields`.
  TableScan(const TableSnapshot& snapshot, std::vector<Field> fields, const TimeRange& range);

  // Starts on a device. Over a scan's life, devices must come in ascending order.
  absl::Status Seek(std::string_view device);

  // Moves to the device's next stretch of time; false if there is none.
  absl::StatusOr<bool> Advance();
  // The stretch lies within these times.
  TimeRange times() const { return times_; }
  // As BlockCursor::Summarize; possible only if the stretch is one whole stored block.
  bool Summarize(std::span<Summary> out) const;
  // Replaces `out` with the stretch's rows, of which there may be none. At most once a stretch.
  absl::Status Read(Block& out);

  // In place of Seek: one Summary for each field, with its last point if it has any.
  absl::StatusOr<std::vector<Summary>> FindLast(std::string_view device);

 private:
  struct Source {
    // Higher is newer.
    size_t age = 0;
    // Null for a memtable.
    const LiveFile* file = nullptr;
    std::unique_ptr<BlockCursor> cursor;
    // The cursor's block while it is being merged with others, and how much of it has been.
    Block block;
    size_t merged = 0;

    bool loaded() const { return merged < block.size(); }
    TimeRange Remaining() const;
    int64_t Latest() const { return file == nullptr ? kMaxTime : file->info().times.max; }
  };

  // Makes `active_` the sources that may hold `device`.
  void Activate(std::string_view device);
  absl::Status SeekSource(Source& source, std::string_view device);
  // Reads the blocks of those that start by `time`; true if any was not read before.
  absl::StatusOr<bool> LoadThrough(int64_t time);
  absl::Status MergeThrough(int64_t time);

  const std::vector<Field> fields_;
  const TimeRange range_;
  std::vector<Source> sources_;
  // Files that the devices have not reached yet, by descending first device.
  std::vector<Source*> waiting_;
  std::vector<Source*> active_;
  // The active sources with something left of the current device, oldest first.
  std::vector<Source*> heads_;

  TimeRange times_;
  // The stretch is this source's current block, or else `merged_`.
  Source* lone_ = nullptr;
  Block merged_;
};

}  // namespace varve

#pragma once

#include <algorithm>
#include <deque>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/scan/scan_source.h"
#include "storage/shard/table_snapshot.h"

namespace varve {

// Reads a snapshot device by device, giving each point's newest value. A file is opened only when
// the scan reaches its times, and it holds one block from each source that overlaps in time, so its
// memory does not grow with the history. Not thread-safe.
class TableScan {
 public:
  // Past this many, a file is closed between one device and the next.
  static constexpr size_t kMaxIdleFiles = 12;

  // `snapshot` must outlive the scan. Columns and summaries are numbered as in `fields`.
  TableScan(const TableSnapshot& snapshot, std::vector<Field> fields, const TimeRange& range);
  TableScan(const TableScan&) = delete;
  TableScan& operator=(const TableScan&) = delete;

  // Turns to a device. Over a scan's life, devices must come in ascending order. Both arguments
  // must last until the next call. With no entry, no point counts as deleted.
  void Start(std::string_view device, const DeviceEntry* entry = nullptr);

  // Between devices: leaves out the times outside `range` from now on.
  void Narrow(const TimeRange& range) {
    range_ = {std::max(range_.min, range.min), std::min(range_.max, range.max)};
  }

  // Between devices: closes the files, to give back their memory.
  void Rest();

  // Prepares to walk those of the device's times that are in `window`.
  void Seek(const TimeRange& window = {});
  // Moves to the next stretch of time; false if there is none.
  absl::StatusOr<bool> Advance();
  // The stretch lies within these times.
  TimeRange times() const { return times_; }
  // Those of them that are within the window and the range.
  TimeRange wanted_times() const {
    return {std::max(times_.min, window_.min), std::min(times_.max, window_.max)};
  }
  // As in BlockCursor; possible only if the stretch is one whole stored block.
  bool Summarize(std::span<Summary> out) const;
  // Of the stretch's points and perhaps others; null unless it is from one stored block.
  const Summary* StatisticsOf(uint32_t field) const;
  // Whether the stretch is from one stored block. It can then be read in part, and more than once.
  bool is_one_block() const { return lone_ != nullptr; }
  // Replaces `out` with the stretch's rows, of which there may be none. Of one block, it reads only
  // the first so many `fields`.
  absl::Status Read(Block& out, uint32_t fields = kUnwanted);

  // The device's latest window that ends at `last` and has at most one block from each source;
  // nothing if there are no points up to `last`. Successive calls for a device go back in time.
  absl::StatusOr<std::optional<TimeRange>> WindowThrough(int64_t last);

  // One Summary for each field, with the device's last point if it has any. It needs the entry,
  // from which it knows the files to look in. Replaces `points`.
  absl::Status FindLast(std::vector<Summary>& points);

 private:
  struct Source : ScanSource {
    using ScanSource::ScanSource;

    // Higher is newer.
    size_t age = 0;
    // The current block while it is being merged with others, and how much of it has been.
    Block block;
    size_t merged = 0;
    // For WindowThrough(): where the device's blocks start, once they have been listed.
    std::optional<std::vector<int64_t>> starts;

    bool loaded() const { return merged < block.size(); }
    TimeRange Remaining() const;
  };
  struct LastPoint {
    Summary point;
    size_t age = 0;
    // No file has a later one.
    std::optional<int64_t> end;
  };

  // Makes `active_` the sources that may hold the device.
  void Activate();
  absl::Status SeekSource(Source& source, const TimeRange& range);
  // For a source that has no more to give for now.
  void Release(Source& source);
  // Makes a head of the earliest in `later_`.
  absl::Status ReachNext();
  // Reads the blocks of those that start by `time`; true if any was not read before.
  absl::StatusOr<bool> LoadThrough(int64_t time);
  absl::Status MergeThrough(int64_t time);
  absl::Status FindLastInMemtable(Source& source);
  absl::Status FindLastIn(Source& source, int64_t from);

  const std::vector<Field> fields_;
  TimeRange range_;
  std::vector<uint32_t> field_hashes_;
  std::deque<Source> sources_;
  size_t open_files_ = 0;
  // Files that the devices have not reached yet, by descending first device.
  std::vector<Source*> waiting_;
  // Memtables, then files by descending last time. None can be dropped until the devices pass
  // `first_to_end_`.
  std::vector<Source*> active_;
  std::optional<std::string_view> first_to_end_;
  std::vector<Source*> listed_;

  std::string_view device_;
  const DeviceEntry* entry_ = nullptr;
  TimeRange window_;
  // Those that the walk has not reached, by descending first time.
  std::vector<Source*> later_;
  // Those that it has, with something left, oldest first.
  std::vector<Source*> heads_;

  TimeRange times_;
  // The stretch is this source's current block, or else `merged_`.
  Source* lone_ = nullptr;
  Block merged_;

  // For FindLast(), kept for their memory.
  std::vector<LastPoint> best_;
  std::vector<Summary> found_;
};

}  // namespace varve

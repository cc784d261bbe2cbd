#pragma once

#include <memory>
#include <span>
#include <vector>

#include "storage/catalog/device_entry.h"
#include "storage/memtable/memtable.h"
#include "storage/table/block_cursor.h"
#include "storage/table/live_file.h"

namespace varve {

// A BlockCursor over one file or memtable that leaves out deleted points, opens its file when it is
// first needed, and notes any damage in it. What it is given must outlive it. Not thread-safe.
class ScanSource {
 public:
  ScanSource(const LiveFile& file, std::span<const Field> fields)
      : file_(&file),
        fields_(fields),
        sequence_(file.info().sequence),
        bounds_(file.info().times) {}
  ScanSource(const Memtable::View& view, std::span<const Field> fields);

  // Null for a memtable.
  const LiveFile* file() const { return file_; }
  // Hold all of its times.
  const TimeRange& bounds() const { return bounds_; }
  bool is_open() const { return file_ != nullptr && cursor_ != nullptr; }
  // Frees what reading a file holds, until the next Seek().
  void Close() { cursor_.reset(); }

  // Whether any of the device's points in `range` can be here. With no entry, none is deleted.
  bool MayHold(const DeviceEntry* entry, const TimeRange& range) const;

  // As in BlockCursor.
  absl::Status Seek(std::string_view device, const DeviceEntry* entry, const TimeRange& range);
  absl::Status Next() { return SkipDeleted(cursor_->Next()); }
  bool valid() const { return cursor_->valid(); }
  TimeRange times() const { return cursor_->times(); }
  absl::Status Read(Block& out, uint32_t fields = kUnwanted);
  bool Summarize(std::span<Summary> out) const { return !IsCut() && cursor_->Summarize(out); }
  const Summary* StatisticsOf(uint32_t field) const { return cursor_->StatisticsOf(field); }
  absl::Status FindLast(const TimeRange& range, std::span<Summary> out);

 private:
  absl::Status Noted(absl::Status status) const {
    return file_ == nullptr || status.ok() ? std::move(status) : file_->Noted(std::move(status));
  }
  absl::Status SkipDeleted(absl::Status moved);
  // Whether a tombstone overlaps the current block.
  bool IsCut() const;

  const LiveFile* file_ = nullptr;
  std::span<const Field> fields_;
  Sequence sequence_;
  TimeRange bounds_;
  std::unique_ptr<BlockCursor> cursor_;
  // Of the current device.
  std::vector<TimeRange> deleted_;
};

}  // namespace varve

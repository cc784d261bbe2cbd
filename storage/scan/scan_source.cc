#include "storage/scan/scan_source.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "storage/memtable/memtable_cursor.h"
#include "storage/table/file_cursor.h"

namespace varve {

ScanSource::ScanSource(const Memtable::View& view, std::span<const Field> fields)
    : sequence_(view.first), cursor_(NewMemtableCursor(view, fields)) {}

bool ScanSource::MayHold(const DeviceEntry* entry, const TimeRange& range) const {
  TimeRange left{std::max(range.min, bounds_.min), std::min(range.max, bounds_.max)};
  if (entry == nullptr) return !left.empty();
  left = {std::max(left.min, entry->times.min), std::min(left.max, entry->times.max)};
  return !left.empty() && sequence_ >= entry->since &&
         std::ranges::none_of(entry->tombstones, [&](const Tombstone& tombstone) {
           return tombstone.sequence > sequence_ && tombstone.range.Contains(left);
         });
}

absl::Status ScanSource::Seek(std::string_view device, const DeviceEntry* entry,
                              const TimeRange& range) {
  if (cursor_ == nullptr) {
    VARVE_ASSIGN_OR_RETURN(auto cursor, file_->Open());
    cursor->Want(fields_);
    cursor_ = std::move(cursor);
  }
  deleted_.clear();
  for (size_t i = 0; entry != nullptr && i < entry->tombstones.size(); ++i) {
    if (entry->tombstones[i].sequence > sequence_) deleted_.push_back(entry->tombstones[i].range);
  }
  return SkipDeleted(cursor_->Seek(device, range));
}

absl::Status ScanSource::SkipDeleted(absl::Status moved) {
  const auto covers = [&](const TimeRange& range) { return range.Contains(times()); };
  while (moved.ok() && valid() && std::ranges::any_of(deleted_, covers)) moved = cursor_->Next();
  return Noted(std::move(moved));
}

bool ScanSource::IsCut() const {
  return std::ranges::any_of(deleted_,
                             [&](const TimeRange& range) { return range.Overlaps(times()); });
}

absl::Status ScanSource::Read(Block& out, uint32_t fields) {
  VARVE_RETURN_IF_ERROR(Noted(cursor_->ReadFields(fields, out)));
  if (!IsCut()) return absl::OkStatus();
  std::vector<uint8_t> kept(out.size(), 1);
  for (const TimeRange& range : deleted_) {
    std::fill(kept.data() + out.RowsBefore(range.min), kept.data() + out.RowsThrough(range.max), 0);
  }
  out = MarkedRows(out, kept);
  return absl::OkStatus();
}

absl::Status ScanSource::FindLast(const TimeRange& range, std::span<Summary> out) {
  if (!IsCut()) return Noted(cursor_->FindLast(range, out));
  Block block;
  VARVE_RETURN_IF_ERROR(Read(block));
  block.Clip(range);
  SummarizeLast(block, out);
  return absl::OkStatus();
}

}  // namespace varve

#include "storage/scan/table_scan.h"

#include <algorithm>
#include <functional>

#include "common/base/status.h"

namespace varve {

TimeRange TableScan::Source::Remaining() const {
  return loaded() ? TimeRange{block.times[merged], block.times.back()} : times();
}

TableScan::TableScan(const TableSnapshot& snapshot, std::vector<Field> fields,
                     const TimeRange& range)
    : fields_(std::move(fields)), range_(range) {
  for (const Field& field : fields_) field_hashes_.push_back(DeviceEntry::HashOf(field.name));
  for (const auto& file : snapshot.files) {
    if (file->info().times.Overlaps(range))
      waiting_.push_back(&sources_.emplace_back(*file, fields_));
  }
  for (const Memtable::View& view : snapshot.memtables) {
    if (!view.devices.empty()) active_.push_back(&sources_.emplace_back(view, fields_));
  }
  for (size_t i = 0; i < sources_.size(); ++i) sources_[i].age = i;
  std::ranges::sort(waiting_, std::greater(), [](const Source* source) {
    return std::string_view(source->file()->info().first_device);
  });
}

void TableScan::Start(std::string_view device, const DeviceEntry* entry) {
  Seek(TimeRange::None());
  for (Source* source : std::exchange(listed_, {})) source->starts.reset();
  device_ = device;
  entry_ = entry;
  Activate();
}

void TableScan::Rest() {
  Seek(TimeRange::None());
  for (Source* source : active_) {
    if (source->file() != nullptr) source->Close();
  }
  open_files_ = 0;
  merged_ = {};
}

void TableScan::Activate() {
  const size_t before = active_.size();
  for (; !waiting_.empty() && waiting_.back()->file()->info().first_device <= device_;
       waiting_.pop_back()) {
    active_.push_back(waiting_.back());
  }
  if (active_.size() == before && (!first_to_end_ || device_ <= *first_to_end_)) return;
  first_to_end_.reset();
  std::erase_if(active_, [&](Source* source) {
    if (source->file() == nullptr) return false;
    const std::string_view last = source->file()->info().last_device;
    if (device_ <= last) {
      first_to_end_ = std::min(first_to_end_.value_or(last), last);
      return false;
    }
    open_files_ -= source->is_open() ? 1 : 0;
    source->Close();
    return true;
  });
  std::ranges::sort(active_, std::greater(), [](const Source* source) {
    return std::pair(source->bounds().max, source->age);
  });
}

absl::Status TableScan::SeekSource(Source& source, const TimeRange& range) {
  const bool was_open = source.is_open();
  absl::Status sought = source.Seek(device_, entry_, range);
  open_files_ += source.is_open() && !was_open ? 1 : 0;
  return sought;
}

void TableScan::Release(Source& source) {
  source.block = {};
  source.merged = 0;
  if (!source.is_open() || open_files_ <= kMaxIdleFiles) return;
  source.Close();
  --open_files_;
}

void TableScan::Seek(const TimeRange& window) {
  window_ = {std::max(window.min, range_.min), std::min(window.max, range_.max)};
  lone_ = nullptr;
  for (Source* source : heads_) Release(*source);
  heads_.clear();
  later_.clear();
  if (window_.empty()) return;
  for (Source* source : active_) {
    if (source->bounds().max < window_.min) break;
    if (source->MayHold(entry_, window_)) later_.push_back(source);
  }
  std::ranges::sort(later_, std::greater(),
                    [](const Source* source) { return source->bounds().min; });
}

absl::StatusOr<bool> TableScan::Advance() {
  if (lone_ != nullptr) VARVE_RETURN_IF_ERROR(std::exchange(lone_, nullptr)->Next());
  while (true) {
    std::erase_if(heads_, [&](Source* source) {
      if (source->valid()) return false;
      Release(*source);
      return true;
    });
    if (heads_.empty()) {
      if (later_.empty()) return false;
      VARVE_RETURN_IF_ERROR(ReachNext());
      continue;
    }
    Source* const first = *std::ranges::min_element(
        heads_, {}, [](const Source* source) { return source->Remaining().min; });

    // The stretch ends where the first of the blocks in it does, since that source's next block
    // may overlap the others.
    times_ = first->Remaining();
    bool overlapped = false;
    for (const Source* source : heads_) {
      if (source == first || source->Remaining().min > times_.max) continue;
      overlapped = true;
      times_.max = std::min(times_.max, source->Remaining().max);
    }
    if (!later_.empty() && later_.back()->bounds().min <= times_.max) {
      VARVE_RETURN_IF_ERROR(ReachNext());
      continue;
    }
    if (!overlapped && !first->loaded()) {
      lone_ = first;
      return true;
    }
    // A block can turn out narrower than its bounds, so look again after reading any.
    VARVE_ASSIGN_OR_RETURN(const bool read_more, LoadThrough(times_.max));
    if (read_more) continue;
    VARVE_RETURN_IF_ERROR(MergeThrough(times_.max));
    return true;
  }
}

absl::Status TableScan::ReachNext() {
  Source* const source = later_.back();
  later_.pop_back();
  VARVE_RETURN_IF_ERROR(SeekSource(*source, window_));
  heads_.insert(std::ranges::lower_bound(heads_, source->age, {}, &Source::age), source);
  return absl::OkStatus();
}

absl::StatusOr<bool> TableScan::LoadThrough(int64_t time) {
  bool read_more = false;
  for (Source* source : heads_) {
    if (source->loaded() || source->Remaining().min > time) continue;
    read_more = true;
    VARVE_RETURN_IF_ERROR(source->Read(source->block));
    source->block.Clip(window_);
    source->merged = 0;
    if (!source->loaded()) VARVE_RETURN_IF_ERROR(source->Next());
  }
  return read_more;
}

absl::Status TableScan::MergeThrough(int64_t time) {
  merged_ = {};
  for (Source* source : heads_) {
    if (source->Remaining().min > time) continue;
    const size_t end = source->block.RowsThrough(time);
    merged_.Append(source->block, source->merged, end);
    source->merged = end;
    if (!source->loaded()) VARVE_RETURN_IF_ERROR(source->Next());
  }
  merged_.Order();
  return absl::OkStatus();
}

bool TableScan::Summarize(std::span<Summary> out) const {
  return lone_ != nullptr && window_.Contains(times_) && lone_->Summarize(out);
}

const Summary* TableScan::StatisticsOf(uint32_t field) const {
  return lone_ == nullptr ? nullptr : lone_->StatisticsOf(field);
}

absl::Status TableScan::Read(Block& out, uint32_t fields) {
  if (lone_ == nullptr) {
    out = std::move(merged_);
    return absl::OkStatus();
  }
  VARVE_RETURN_IF_ERROR(lone_->Read(out, fields));
  out.Clip(window_);
  return absl::OkStatus();
}

absl::StatusOr<std::optional<TimeRange>> TableScan::WindowThrough(int64_t last) {
  Seek(TimeRange::None());
  const TimeRange wanted{range_.min, std::min(last, range_.max)};
  std::optional<int64_t> start;
  for (Source* source : active_) {
    if (start && source->bounds().max <= *start) break;
    if (!source->MayHold(entry_, wanted)) continue;
    if (!source->starts) {
      std::vector<int64_t>& starts = source->starts.emplace();
      listed_.push_back(source);
      VARVE_RETURN_IF_ERROR(SeekSource(*source, wanted));
      while (source->valid()) {
        starts.push_back(std::max(source->times().min, wanted.min));
        VARVE_RETURN_IF_ERROR(source->Next());
      }
      Release(*source);
    }
    const auto after = std::ranges::upper_bound(*source->starts, wanted.max);
    if (after != source->starts->begin()) start = std::max(start.value_or(kMinTime), after[-1]);
  }
  if (!start) return std::nullopt;
  return TimeRange{*start, wanted.max};
}

absl::Status TableScan::FindLast(std::vector<Summary>& points) {
  best_.assign(fields_.size(), {});
  for (size_t i = 0; i < best_.size(); ++i) best_[i].end = entry_->EndOf(field_hashes_[i]);
  for (Source* source : active_) {
    const TimeRange& bounds = source->bounds();
    // The earliest end of the fields that it could have a later point of.
    std::optional<int64_t> from;
    bool settled = true;
    for (const LastPoint& last : best_) {
      if (!last.end || (last.point.count > 0 && last.point.last_time > bounds.max)) continue;
      settled = false;
      if (*last.end >= bounds.min) from = std::min(from.value_or(kMaxTime), *last.end);
    }
    if (source->file() == nullptr) {
      VARVE_RETURN_IF_ERROR(FindLastInMemtable(*source));
      continue;
    }
    if (settled || bounds.max < entry_->times.min) break;
    if (!from || !source->MayHold(entry_, range_)) continue;
    const int64_t near = std::min({*from, bounds.max, range_.max});
    VARVE_RETURN_IF_ERROR(FindLastIn(*source, near));
    // Deletes and the range can leave a field's last point before its end.
    const bool missed = std::ranges::any_of(best_, [&](const LastPoint& last) {
      return last.end && *last.end >= bounds.min &&
             (last.point.count == 0 || last.point.last_time < near);
    });
    if (missed && near > std::max(bounds.min, range_.min)) {
      VARVE_RETURN_IF_ERROR(FindLastIn(*source, kMinTime));
    }
    Release(*source);
  }
  points.clear();
  for (LastPoint& last : best_) points.push_back(std::move(last.point));
  return absl::OkStatus();
}

absl::Status TableScan::FindLastInMemtable(Source& source) {
  if (!source.MayHold(entry_, range_)) return absl::OkStatus();
  // Most often the newest row has every field, and the others need not be unpacked or sorted.
  const int64_t newest = std::min(entry_->times.max, range_.max);
  VARVE_RETURN_IF_ERROR(FindLastIn(source, newest));
  const bool missed = std::ranges::any_of(best_, [&](const LastPoint& last) {
    return last.point.count == 0 || last.point.last_time < newest;
  });
  return missed ? FindLastIn(source, kMinTime) : absl::OkStatus();
}

absl::Status TableScan::FindLastIn(Source& source, int64_t from) {
  VARVE_RETURN_IF_ERROR(SeekSource(source, {std::max(from, range_.min), range_.max}));
  while (source.valid()) {
    found_.assign(best_.size(), {});
    VARVE_RETURN_IF_ERROR(source.FindLast(range_, found_));
    for (size_t i = 0; i < found_.size(); ++i) {
      if (found_[i].count == 0) continue;
      if (best_[i].point.count == 0 || std::pair(found_[i].last_time, source.age) >
                                           std::pair(best_[i].point.last_time, best_[i].age)) {
        best_[i].point = std::move(found_[i]);
        best_[i].age = source.age;
      }
    }
    VARVE_RETURN_IF_ERROR(source.Next());
  }
  return absl::OkStatus();
}

}  // namespace varve

#include "storage/table/table_scan.h"

#include <algorithm>
#include <functional>

#include "common/status.h"
#include "storage/table/file_cursor.h"
#include "storage/table/memtable_cursor.h"

namespace varve {

TimeRange TableScan::Source::Remaining() const {
  return loaded() ? TimeRange{block.times[merged], block.times.back()} : cursor->times();
}

TableScan::TableScan(const TableSnapshot& snapshot, std::vector<Field> fields,
                     const TimeRange& range)
    : fields_(std::move(fields)), range_(range) {
  for (const auto& file : snapshot.files) {
    if (file->info().times.Overlaps(range)) sources_.push_back({sources_.size(), file.get()});
  }
  for (const Memtable::View& view : snapshot.memtables) {
    if (view.devices.empty()) continue;
    sources_.push_back({sources_.size(), nullptr, NewMemtableCursor(view, fields_)});
  }
  for (Source& source : sources_) (source.file == nullptr ? active_ : waiting_).push_back(&source);
  std::ranges::sort(waiting_, std::greater(), [](const Source* source) {
    return std::string_view(source->file->info().first_device);
  });
}

void TableScan::Activate(std::string_view device) {
  while (!waiting_.empty() && waiting_.back()->file->info().first_device <= device) {
    Source* const source = waiting_.back();
    waiting_.pop_back();
    active_.insert(std::ranges::lower_bound(active_, source->age, {}, &Source::age), source);
  }
  std::erase_if(active_, [&](Source* source) {
    if (source->file == nullptr || device <= source->file->info().last_device) return false;
    *source = {};
    return true;
  });
}

absl::Status TableScan::SeekSource(Source& source, std::string_view device) {
  if (source.cursor == nullptr) {
    VARVE_ASSIGN_OR_RETURN(auto cursor, source.file->Open());
    cursor->Want(fields_);
    source.cursor = std::move(cursor);
  }
  source.merged = source.block.size();
  return source.cursor->Seek(device, range_);
}

absl::Status TableScan::Seek(std::string_view device) {
  Activate(device);
  lone_ = nullptr;
  heads_ = active_;
  for (Source* source : heads_) VARVE_RETURN_IF_ERROR(SeekSource(*source, device));
  return absl::OkStatus();
}

absl::StatusOr<bool> TableScan::Advance() {
  if (lone_ != nullptr) VARVE_RETURN_IF_ERROR(std::exchange(lone_, nullptr)->cursor->Next());
  while (true) {
    std::erase_if(heads_, [](const Source* source) { return !source->cursor->valid(); });
    if (heads_.empty()) return false;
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

absl::StatusOr<bool> TableScan::LoadThrough(int64_t time) {
  bool read_more = false;
  for (Source* source : heads_) {
    if (source->loaded() || source->Remaining().min > time) continue;
    read_more = true;
    VARVE_RETURN_IF_ERROR(source->cursor->Read(source->block));
    source->block.Clip(range_);
    source->merged = 0;
    if (!source->loaded()) VARVE_RETURN_IF_ERROR(source->cursor->Next());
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
    if (!source->loaded()) VARVE_RETURN_IF_ERROR(source->cursor->Next());
  }
  merged_.Order();
  return absl::OkStatus();
}

bool TableScan::Summarize(std::span<Summary> out) const {
  return lone_ != nullptr && range_.Contains(times_) && lone_->cursor->Summarize(out);
}

absl::Status TableScan::Read(Block& out) {
  if (lone_ == nullptr) {
    out = std::move(merged_);
    return absl::OkStatus();
  }
  VARVE_RETURN_IF_ERROR(lone_->cursor->Read(out));
  out.Clip(range_);
  return absl::OkStatus();
}

absl::StatusOr<std::vector<Summary>> TableScan::FindLast(std::string_view device) {
  Activate(device);
  std::vector<Source*> latest_first = active_;
  std::ranges::sort(latest_first, std::greater(), &Source::Latest);

  std::vector<Summary> best(fields_.size());
  std::vector<size_t> best_age(fields_.size());
  std::vector<Summary> found;
  for (Source* source : latest_first) {
    const bool settled = std::ranges::all_of(best, [&](const Summary& point) {
      return point.count > 0 && point.last_time > source->Latest();
    });
    if (settled) break;
    VARVE_RETURN_IF_ERROR(SeekSource(*source, device));
    while (source->cursor->valid()) {
      found.assign(fields_.size(), {});
      VARVE_RETURN_IF_ERROR(source->cursor->FindLast(range_, found));
      for (size_t i = 0; i < found.size(); ++i) {
        if (found[i].count == 0) continue;
        if (best[i].count == 0 || std::pair(found[i].last_time, source->age) >
                                      std::pair(best[i].last_time, best_age[i])) {
          best[i] = std::move(found[i]);
          best_age[i] = source->age;
        }
      }
      VARVE_RETURN_IF_ERROR(source->cursor->Next());
    }
  }
  return best;
}

}  // namespace varve

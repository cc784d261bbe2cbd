#include "storage/table/memtable_cursor.h"

#include <algorithm>

#include "common/block_slicing.h"

namespace varve {
namespace {

// Columns that were written in time order are read from the memtable slice by slice. Other rows
// are copied out and sorted first.
class MemtableCursor final : public BlockCursor {
 public:
  MemtableCursor(const Memtable::View& view, std::span<const Field> wanted)
      : view_(view), wanted_(MatchFields(view.fields, wanted)) {}

  absl::Status Seek(std::string_view id, const TimeRange& range) override {
    begin_ = end_ = stop_ = 0;
    const auto found = std::ranges::lower_bound(view_.devices, id, {}, &Memtable::DeviceView::id);
    if (found == view_.devices.end() || found->id != id) return absl::OkStatus();

    auto lock = view_.memtable->Lock();
    rows_ = &found->device->rows;
    size_t count = found->rows;
    const bool ordered = found->device->ordered_rows >= count;
    const PackedRows& packed = found->device->packed;
    if (!ordered || !packed.empty()) {
      if (packed.empty()) {
        CopyRowsIn(range, count);
      } else {
        packed.Unpack(count, sorted_);
      }
      lock.unlock();
      if (!ordered) sorted_.Order();
      rows_ = &sorted_;
      count = sorted_.size();
    }
    const auto times = std::span(rows_->times).first(count);
    begin_ = std::ranges::lower_bound(times, range.min) - times.begin();
    stop_ = std::ranges::upper_bound(times, range.max) - times.begin();
    FindSlice();
    return absl::OkStatus();
  }

  absl::Status Next() override {
    const auto lock = view_.memtable->Lock();
    begin_ = end_;
    FindSlice();
    return absl::OkStatus();
  }

  bool valid() const override { return begin_ < stop_; }
  TimeRange times() const override { return times_; }
  bool Summarize(std::span<Summary> /*out*/) const override { return false; }

  absl::Status Read(Block& out) override {
    size_t columns = 0;
    {
      const auto lock = view_.memtable->Lock();
      out.times.assign(rows_->times.data() + begin_, rows_->times.data() + end_);
      VisitSlice([&](uint32_t field, const Column& from, size_t first, size_t last) {
        ReuseColumn(out, columns++, field, from.type)
            .AddRange(from, first, last, -static_cast<int64_t>(begin_));
      });
    }
    FinishColumns(out, columns);
    return absl::OkStatus();
  }

  absl::Status FindLast(const TimeRange& /*range*/, std::span<Summary> out) override {
    const auto lock = view_.memtable->Lock();
    VisitSlice([&](uint32_t field, const Column& from, size_t /*first*/, size_t last) {
      out[field] = Summary::Of(rows_->times, from, last - 1, last);
    });
    return absl::OkStatus();
  }

 private:
  bool IsWanted(const Column& column) const {
    return column.field < wanted_.size() && wanted_[column.field] != kUnwanted;
  }

  // Copies into `sorted_` those of the first `count` rows that lie in `range`.
  void CopyRowsIn(const TimeRange& range, size_t count) {
    sorted_ = {};
    std::vector<uint32_t> new_row(count, kUnwanted);
    for (size_t row = 0; row < count; ++row) {
      const int64_t time = rows_->times[row];
      if (time < range.min || time > range.max) continue;
      new_row[row] = static_cast<uint32_t>(sorted_.size());
      sorted_.times.push_back(time);
    }
    for (const Column& from : rows_->columns) {
      if (!IsWanted(from)) continue;
      Column column{.field = from.field, .type = from.type};
      const size_t end = from.CountBefore(count);
      if (sorted_.size() == count) column.AddRange(from, 0, end, 0);
      for (size_t i = column.size(); i < end; ++i) {
        if (new_row[from.RowOf(i)] != kUnwanted) column.AddFrom(new_row[from.RowOf(i)], from, i);
      }
      if (!column.empty()) sorted_.columns.push_back(std::move(column));
    }
  }

  void FindSlice() {
    if (!valid()) return;
    end_ = SliceEnd(*rows_, begin_, std::min(stop_, begin_ + kMaxBlockRows), kMaxBlockBytes);
    times_ = {rows_->times[begin_], rows_->times[end_ - 1]};
  }

  template <typename Visit>
  void VisitSlice(Visit visit) const {
    for (const Column& column : rows_->columns) {
      if (!IsWanted(column)) continue;
      const size_t first = column.CountBefore(begin_);
      const size_t last = column.CountBefore(end_);
      if (first < last) visit(wanted_[column.field], column, first, last);
    }
  }

  const Memtable::View& view_;
  const std::vector<uint32_t> wanted_;
  // The device's rows in the memtable, or `sorted_`.
  const Block* rows_ = nullptr;
  Block sorted_;
  // The current slice is [begin_, end_), and the last one ends at stop_.
  size_t begin_ = 0;
  size_t end_ = 0;
  size_t stop_ = 0;
  TimeRange times_;
};

}  // namespace

std::unique_ptr<BlockCursor> NewMemtableCursor(const Memtable::View& view,
                                               std::span<const Field> wanted) {
  return std::make_unique<MemtableCursor>(view, wanted);
}

}  // namespace varve

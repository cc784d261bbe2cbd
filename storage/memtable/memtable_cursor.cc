#include "storage/memtable/memtable_cursor.h"

#include <algorithm>
#include <utility>

#include "common/model/block_slicing.h"

namespace varve {
namespace {

// Rows that were written in time order are read slice by slice: the packed ones from a copy, and
// then the columns in place. Otherwise those in the range are copied out and sorted first.
class MemtableCursor final : public BlockCursor {
 public:
  MemtableCursor(const Memtable::View& view, std::span<const Field> wanted)
      : view_(view), wanted_(MatchFields(view.fields, wanted)) {}

  absl::Status Seek(std::string_view id, const TimeRange& range) override {
    begin_ = end_ = stop_ = later_count_ = 0;
    const auto found = std::ranges::lower_bound(view_.devices, id, {}, &Memtable::DeviceView::id);
    if (found == view_.devices.end() || found->id != id) return absl::OkStatus();

    range_ = range;
    auto lock = view_.memtable->Lock();
    const Memtable::Device& device = *found->device;
    const size_t packed = std::min(found->rows, device.packed.size());
    const bool unpacks = packed > 0 && range.min <= device.packed.max_time();
    if (unpacks) {
      device.packed.Unpack(packed, [this](uint32_t field) { return IsWanted(field); }, copied_);
    }
    later_ = &device.rows;
    later_count_ = found->rows - packed;
    if (device.ordered_rows < found->rows) {
      if (!unpacks) copied_ = {};
      CopyLaterRows();
      lock.unlock();
      copied_.Order();
      Walk(copied_, copied_.size());
    } else if (unpacks) {
      Walk(copied_, packed);
    }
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

  absl::Status ReadFields(uint32_t count, Block& out) override {
    size_t columns = 0;
    {
      const auto lock = view_.memtable->Lock();
      out.times.assign(rows_->times.data() + begin_, rows_->times.data() + end_);
      VisitSlice([&](uint32_t field, const Column& from, size_t first, size_t last) {
        if (field >= count) return;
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
  bool IsWanted(uint32_t field) const {
    return field < wanted_.size() && wanted_[field] != kUnwanted;
  }

  // Takes the later rows by adding those that lie in the range to `copied_`.
  void CopyLaterRows() {
    const size_t count = std::exchange(later_count_, 0);
    // Late writes come in batches, so the rows in the range mostly lie in a few runs.
    struct Run {
      size_t begin = 0;
      size_t end = 0;
      int64_t row_shift = 0;
    };
    std::vector<Run> runs;
    for (size_t row = 0; row < count; ++row) {
      const int64_t time = later_->times[row];
      if (time < range_.min || time > range_.max) continue;
      if (runs.empty() || runs.back().end < row)
        runs.push_back({row, row, std::ssize(copied_.times) - static_cast<int64_t>(row)});
      ++runs.back().end;
      copied_.times.push_back(time);
    }
    for (const Column& from : later_->columns) {
      if (runs.empty() || !IsWanted(from.field)) continue;
      Column& column = copied_.ColumnFor(from.field, from.type);
      for (const Run& run : runs)
        column.AddRange(from, from.CountBefore(run.begin), from.CountBefore(run.end),
                        run.row_shift);
    }
    std::erase_if(copied_.columns, [](const Column& column) { return column.empty(); });
  }

  // Turns to those of the first `count` of these ordered rows that lie in the range.
  void Walk(const Block& rows, size_t count) {
    rows_ = &rows;
    const auto times = std::span(rows.times).first(count);
    begin_ = std::ranges::lower_bound(times, range_.min) - times.begin();
    stop_ = std::ranges::upper_bound(times, range_.max) - times.begin();
  }

  void FindSlice() {
    if (!valid() && later_count_ > 0) Walk(*later_, std::exchange(later_count_, 0));
    if (!valid()) return;
    end_ = SliceEnd(*rows_, begin_, std::min(stop_, begin_ + kMaxBlockRows), kMaxBlockBytes);
    times_ = {rows_->times[begin_], rows_->times[end_ - 1]};
  }

  template <typename Visit>
  void VisitSlice(Visit visit) const {
    for (const Column& column : rows_->columns) {
      if (!IsWanted(column.field)) continue;
      const size_t first = column.CountBefore(begin_);
      const size_t last = column.CountBefore(end_);
      if (first < last) visit(wanted_[column.field], column, first, last);
    }
  }

  const Memtable::View& view_;
  const std::vector<uint32_t> wanted_;
  TimeRange range_;
  // What is being walked: `copied_`, or the device's columns in the memtable.
  const Block* rows_ = nullptr;
  Block copied_;
  // Those columns, and how many of their rows are yet to be turned to.
  const Block* later_ = nullptr;
  size_t later_count_ = 0;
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

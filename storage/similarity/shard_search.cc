#include "storage/similarity/shard_search.h"

#include <algorithm>
#include <deque>

#include "common/base/status.h"
#include "common/statistics/stale_marker.h"
#include "storage/scan/device_stream.h"
#include "storage/scan/table_scan.h"
#include "storage/similarity/index_cursor.h"
#include "storage/similarity/window_scan.h"

namespace varve {
namespace {

// Past this many of a device's late points, all the times from there to the last are in doubt.
constexpr size_t kMaxLatePoints = 1024;
// The scan decodes a stored block anew after each stretch that it leaves to an index. So where
// there are many stretches, it keeps the short ones.
constexpr size_t kFewStretches = 4;
constexpr ptrdiff_t kShortStretch = kMaxBlockRows / 2;

TimeRange Intersection(const TimeRange& a, const TimeRange& b) {
  return {std::max(a.min, b.min), std::min(a.max, b.max)};
}

// What is left of `whole` without `holes`, in order.
std::vector<TimeRange> Without(const TimeRange& whole, std::vector<TimeRange>& holes) {
  std::ranges::sort(holes, {}, &TimeRange::min);
  std::vector<TimeRange> left;
  int64_t from = whole.min;
  for (const TimeRange& hole : holes) {
    if (!hole.Overlaps({from, whole.max})) continue;
    if (hole.min > from) left.push_back({from, hole.min - 1});
    if (hole.max >= whole.max) return left;
    from = hole.max + 1;
  }
  left.push_back({from, whole.max});
  return left;
}

template <typename Visit>
absl::Status ForEachStretch(TableScan& scan, const TimeRange& times, Block& block,
                            const Cancellation& cancellation, Visit visit) {
  for (scan.Seek(times);;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, scan.Advance());
    if (!more) return absl::OkStatus();
    VARVE_RETURN_IF_ERROR(cancellation.Check());
    VARVE_RETURN_IF_ERROR(scan.Read(block));
    visit(block);
  }
}

class ShardSearch {
 public:
  ShardSearch(const TableSnapshot& snapshot, const SearchContext& context, Nearest& nearest)
      : snapshot_(snapshot),
        context_(context),
        spec_(context.spec),
        nearest_(nearest),
        window_(spec_.shape.probe.size()),
        windows_(spec_.shape.probe, nearest) {}

  absl::StatusOr<SearchOutcome> Run(const std::set<FileNumber>& passed_over) {
    OpenIndexes(passed_over);
    const absl::Status status = SearchDevices();
    SearchOutcome outcome{.scanned = windows_.compared()};
    for (IndexCursor& index : indexes_) {
      if (status.ok()) index.LeaveGraph();
      outcome.walked += index.compared();
      if (index.failure().ok()) continue;
      context_.indexer.NoteFailure(index.file(), index.failure());
      outcome.unreadable = index.file().info().number;
    }
    if (!outcome.unreadable) VARVE_RETURN_IF_ERROR(status);
    return outcome;
  }

 private:
  // Where an index has the current device.
  struct Series {
    IndexCursor* index;
    TimeRange times;
  };

  void OpenIndexes(const std::set<FileNumber>& passed_over) {
    const ShapeField shape{spec_.shape.field, window_};
    for (const auto& file : snapshot_.files) {
      const FileInfo& info = file->info();
      if (!info.times.Overlaps(spec_.range)) continue;
      if (info.form == FileForm::kSealed && !spec_.shape.exact &&
          !passed_over.contains(info.number)) {
        auto index = context_.indexer.Open(*file);
        if (const IndexedField* const field = index.ok() ? (*index)->Find(shape) : nullptr) {
          indexes_.emplace_back(*file, *std::move(index), *field, context_.indexer.cache(),
                                spec_.shape.probe, nearest_);
          continue;
        }
        context_.indexer.NoteFailure(*file, index.status());
      }
      unindexed_.files.push_back(file);
    }
    unindexed_.memtables = snapshot_.memtables;
    unindexed_scan_.emplace(unindexed_, std::vector{shape.field}, spec_.range);
    if (!indexes_.empty()) whole_scan_.emplace(snapshot_, std::vector{shape.field}, spec_.range);
  }

  absl::Status SearchDevices() {
    VARVE_ASSIGN_OR_RETURN(const auto devices, DeviceStream::Open(spec_.devices, snapshot_));
    while (true) {
      VARVE_ASSIGN_OR_RETURN(const bool more, devices->Next(context_.cancellation));
      if (!more) return absl::OkStatus();
      VARVE_RETURN_IF_ERROR(SearchDevice(devices->id(), devices->entry()));
    }
  }

  absl::Status SearchDevice(const std::string& id, const DeviceEntry& entry) {
    const TimeRange times = Intersection(entry.times, spec_.range);
    if (times.empty()) return absl::OkStatus();
    device_ = std::make_shared<const std::string>(id);
    unindexed_scan_->Start(*device_, &entry);
    if (whole_scan_) whole_scan_->Start(*device_, &entry);
    windows_.Restart(device_);
    unread_ = times;
    doubtful_.clear();
    VARVE_RETURN_IF_ERROR(FindSeries(entry));
    VARVE_RETURN_IF_ERROR(FindLatePoints());
    const std::vector<TimeRange> sound = Without(times, doubtful_);
    for (const Series& series : series_) VARVE_RETURN_IF_ERROR(TakeSeries(*series.index, sound));
    return ScanThrough(times.max);
  }

  // Fills `series_`, and adds to `doubtful_` where they overlap each other or a delete.
  absl::Status FindSeries(const DeviceEntry& entry) {
    series_.clear();
    indexes_here_.clear();
    size_t held = 0;
    for (IndexCursor& index : indexes_) {
      if (index.SkipTo(*device_)) indexes_here_.push_back(&index);
      held += index.holds_graph() ? 1 : 0;
    }
    for (IndexCursor* index : indexes_here_) {
      const FileInfo& file = index->file().info();
      if (file.sequence < entry.since || !file.times.Overlaps(unread_)) continue;
      if (!index->holds_graph() && held++ >= context_.max_graphs) {
        doubtful_.push_back(file.times);
        continue;
      }
      VARVE_ASSIGN_OR_RETURN(const std::optional<TimeRange> times, index->Enter(*device_));
      if (!times) continue;
      for (const Series& other : series_) Doubt(Intersection(*times, other.times));
      for (const Tombstone& tombstone : entry.tombstones) {
        if (tombstone.sequence > file.sequence) Doubt(Intersection(*times, tombstone.range));
      }
      series_.push_back({index, *times});
    }
    std::ranges::sort(series_, {}, [](const Series& series) { return series.times.min; });
    return absl::OkStatus();
  }

  void Doubt(const TimeRange& times) {
    if (!times.empty()) doubtful_.push_back(times);
  }

  // Adds to `doubtful_` the points without an index that lie among those with one.
  absl::Status FindLatePoints() {
    TimeRange indexed = TimeRange::None();
    for (const Series& series : series_) indexed.Extend(series.times);
    const size_t most = doubtful_.size() + kMaxLatePoints;
    return ForEachStretch(*unindexed_scan_, indexed, block_, context_.cancellation,
                          [&](const Block& late) {
                            for (const int64_t time : late.times) {
                              if (doubtful_.size() < most) doubtful_.push_back({time, time});
                              doubtful_.back().max = time;
                            }
                          });
  }

  // Takes from the index the device's points that lie in `sound` times, and scans up to each.
  absl::Status TakeSeries(IndexCursor& index, std::span<const TimeRange> sound) {
    for (bool more = true; more;) {
      VARVE_RETURN_IF_ERROR(context_.cancellation.Check());
      const WindowGraph::Part& part = index.part();
      const int64_t* const times = index.graph().times.data();
      for (const TimeRange& range : sound) {
        const int64_t* begin = std::lower_bound(times + part.begin, times + part.end, range.min);
        const int64_t* end = std::upper_bound(begin, times + part.end, range.max);
        if (begin == end) continue;
        if (sound.size() > kFewStretches && end - begin < kShortStretch) {
          Doubt({*begin, end[-1]});
          continue;
        }
        if (*begin > unread_.min) VARVE_RETURN_IF_ERROR(ScanThrough(*begin - 1));
        TakeMeasurements(index, begin - times, end - times);
        SkipThrough(end[-1]);
      }
      VARVE_ASSIGN_OR_RETURN(more, index.NextPart());
    }
    return absl::OkStatus();
  }

  // An index keeps stale markers, and links no window that holds one. So the points between markers
  // are taken one run at a time, and the scan compares the windows that reach across.
  void TakeMeasurements(IndexCursor& index, uint32_t begin, uint32_t end) {
    const std::vector<WindowGraph::Node>& markers = index.graph().stale_markers;
    for (auto marker = std::ranges::lower_bound(markers, begin);
         marker != markers.end() && *marker < end; ++marker) {
      if (begin < *marker) TakePoints(index, begin, *marker);
      begin = *marker + 1;
    }
    if (begin < end) TakePoints(index, begin, end);
  }

  // The index answers for the windows within these points, and the scan for those that stick out.
  void TakePoints(IndexCursor& index, uint32_t begin, uint32_t end) {
    const WindowGraph& graph = index.graph();
    const auto add = [&](uint32_t from, uint32_t count) {
      windows_.Add({&graph.times[from], count}, {&graph.values[from], count});
    };
    if (end - begin < window_) return add(begin, end - begin);
    add(begin, window_ - 1);
    index.Want({begin, end - window_ + 1, device_});
    windows_.Restart(device_);
    add(end - window_ + 1, window_ - 1);
  }

  absl::Status ScanThrough(int64_t last) {
    const TimeRange times{unread_.min, std::min(last, unread_.max)};
    if (times.empty()) return absl::OkStatus();
    SkipThrough(last);
    // Elsewhere no indexed file has a point, so none needs to be opened.
    const bool is_doubtful = std::ranges::any_of(
        doubtful_, [&](const TimeRange& range) { return range.Overlaps(times); });
    return ForEachStretch(is_doubtful ? *whole_scan_ : *unindexed_scan_, times, block_,
                          context_.cancellation, [&](Block& block) {
                            DropStaleMarkers(block);
                            windows_.Add(block);
                          });
  }

  void SkipThrough(int64_t last) {
    unread_ = last < unread_.max ? TimeRange{last + 1, unread_.max} : TimeRange::None();
  }

  const TableSnapshot& snapshot_;
  const SearchContext& context_;
  const Scan& spec_;
  Nearest& nearest_;
  const uint32_t window_;
  std::deque<IndexCursor> indexes_;
  // The memtables, and the files that have no index.
  TableSnapshot unindexed_;
  std::optional<TableScan> unindexed_scan_;
  std::optional<TableScan> whole_scan_;
  WindowScan windows_;
  Block block_;

  // The rest is of the current device.
  SharedDevice device_;
  std::vector<IndexCursor*> indexes_here_;
  // By first time.
  std::vector<Series> series_;
  // The times at which an index may not have what a query would return.
  std::vector<TimeRange> doubtful_;
  TimeRange unread_;
};

}  // namespace

absl::StatusOr<SearchOutcome> SearchShard(const TableSnapshot& snapshot,
                                          const SearchContext& context,
                                          const std::set<FileNumber>& passed_over,
                                          Nearest& nearest) {
  return ShardSearch(snapshot, context, nearest).Run(passed_over);
}

}  // namespace varve

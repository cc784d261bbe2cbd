#include "storage/scan/shard_scan.h"

#include <algorithm>

#include "common/base/status.h"
#include "query/expressions/evaluate.h"
#include "storage/scan/device_scan.h"
#include "storage/scan/device_stream.h"

namespace varve {
namespace {

// Gives each chosen device's pieces in turn.
class ShardScan final : public ResultStream {
 public:
  ShardScan(std::shared_ptr<const QueryContext> context, TableSnapshot snapshot)
      : context_(std::move(context)),
        spec_(context_->fragment.scan),
        snapshot_(std::move(snapshot)),
        scan_(snapshot_, spec_, context_->buckets ? &*context_->buckets : nullptr,
              context_->cancellation) {}

  absl::Status Open() {
    VARVE_ASSIGN_OR_RETURN(devices_,
                           DeviceStream::Open(spec_.devices, snapshot_, spec_.any_of_tags));
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    constexpr int kMostStepsWithoutRows = 256;
    piece.states.clear();
    piece.statistics.clear();
    bool found = false;
    for (int step = 0; !found && step < kMostStepsWithoutRows; ++step) {
      if (!in_device_) {
        VARVE_ASSIGN_OR_RETURN(const bool more, devices_->Next(context_->cancellation));
        if (!more) return false;
        FindTags();
        VARVE_ASSIGN_OR_RETURN(in_device_, IsChosen());
        if (!in_device_) continue;
        if (context_->rests_between_devices && has_large_blocks_) scan_.Rest();
        if (spec_.kind != ScanKind::kDevices)
          scan_.Start(devices_->id(), devices_->entry(), tags_,
                      spec_.backwards || spec_.kind == ScanKind::kLast);
        if (context_->rests_between_devices) break;
      }
      VARVE_ASSIGN_OR_RETURN(found, Read(piece));
    }
    if (!found) piece.ClearRows();
    piece.key = devices_->id();
    piece.tags = spec_.include_tags ? tags_ : "";
    return true;
  }

  bool IsKnownEmpty() const override { return devices_->IsKnownEmpty(); }
  void SkipKey() override { in_device_ = false; }
  void Narrow(const TimeRange& wanted) override { scan_.Narrow(wanted); }

 private:
  void FindTags() {
    tags_ = devices_->entry().tags;
    if (!spec_.id_as_tag || tags_ == devices_->id() || devices_->id().empty()) return;
    std::vector<Tag> tags = DecodeTags(tags_);
    // Of a repeated key the last stays, so the device's own tag wins.
    tags.insert(tags.begin(), {"device", devices_->id()});
    tags_ = tags_with_id_ = EncodeTags(std::move(tags));
  }

  absl::StatusOr<bool> IsChosen() const {
    if (!devices_->entry().times.Overlaps(spec_.range)) return false;
    if (!spec_.where) return true;
    VARVE_ASSIGN_OR_RETURN(const auto marks,
                           MarkPassing(*spec_.where, {devices_->id(), tags_, one_row_}));
    return marks.front() != 0;
  }

  // Takes one step within the current device, and returns whether that gave any rows.
  absl::StatusOr<bool> Read(ResultPiece& piece) {
    in_device_ = false;
    if (spec_.kind == ScanKind::kDevices) {
      piece.rows = one_row_;
    } else if (spec_.kind == ScanKind::kLast) {
      VARVE_RETURN_IF_ERROR(ReadLast(piece.rows));
    } else {
      VARVE_ASSIGN_OR_RETURN(in_device_, scan_.Advance());
      if (!in_device_) return false;
      if (!Summarize(piece) && !ReadFirst(piece.rows))
        VARVE_RETURN_IF_ERROR(scan_.Read(piece.rows));
    }
    return !piece.rows.empty();
  }

  // Gives the stretch as its stored statistics, if it has them and lies in one bucket.
  bool Summarize(ResultPiece& piece) {
    if (!context_->takes_statistics) return false;
    const TimeRange times = scan_.times();
    if (!bucket_.Contains({times.min, times.min})) bucket_ = context_->buckets->Of(times.min);
    if (!bucket_.Contains(times)) return false;
    piece.statistics.assign(spec_.fields.size(), {});
    if (!scan_.Summarize(piece.statistics)) {
      piece.statistics.clear();
      return false;
    }
    piece.rows.columns.clear();
    piece.rows.times = {times.min};
    if (spec_.other_fields.empty() && std::ranges::none_of(piece.statistics, &Summary::count))
      piece.ClearRows();
    return true;
  }

  // Gives only each field's first point in the stretch, if no more is wanted and it is among the
  // stored statistics.
  bool ReadFirst(Block& rows) {
    if (spec_.kind != ScanKind::kFirst) return false;
    ends_.assign(spec_.fields.size(), {});
    if (!scan_.Summarize(ends_)) return false;
    rows = RowsOfEnds(&Summary::first_time, &Summary::AddFirstTo);
    return true;
  }

  absl::Status ReadLast(Block& rows) {
    VARVE_RETURN_IF_ERROR(scan_.FindLast(ends_));
    rows = RowsOfEnds(&Summary::last_time, &Summary::AddLastTo);
    return absl::OkStatus();
  }

  Block RowsOfEnds(int64_t Summary::* time, void (Summary::*add)(Column&, uint32_t) const) const {
    Block rows;
    rows.columns.reserve(std::ranges::count_if(ends_, &Summary::count));
    for (uint32_t field = 0; field < ends_.size(); ++field) {
      const Summary& point = ends_[field];
      if (point.count == 0) continue;
      if (rows.empty() || rows.times.back() != point.*time) rows.times.push_back(point.*time);
      (point.*add)(rows.columns.emplace_back(Column{field, spec_.fields[field].type}),
                   static_cast<uint32_t>(rows.size() - 1));
    }
    rows.Order();
    return rows;
  }

  const std::shared_ptr<const QueryContext> context_;
  const Scan& spec_;
  const TableSnapshot snapshot_;
  // Otherwise opening the files again for each device would cost more than it saves.
  const bool has_large_blocks_ = std::ranges::any_of(snapshot_.files, [](const auto& file) {
    return file->info().block_bytes > kSmallBlockBytes;
  });
  const Block one_row_{.times = {0}};
  DeviceScan scan_;
  std::unique_ptr<DeviceStream> devices_;
  // The current device's tags as the query sees them, which may point into the second.
  std::string_view tags_;
  std::string tags_with_id_;
  // Whether the current device may have more.
  bool in_device_ = false;
  TimeRange bucket_ = TimeRange::None();
  // Kept for its memory.
  std::vector<Summary> ends_;
};

// Gives a piece for each key.
class TagKeyScan final : public ResultStream {
 public:
  explicit TagKeyScan(TagKeySet keys) : keys_(std::move(keys)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (next_ == keys_.keys().end()) return false;
    piece = {.key = *next_++, .rows = {.times = {0}}};
    return true;
  }

 private:
  const TagKeySet keys_;
  std::set<std::string>::const_iterator next_ = keys_.keys().begin();
};

absl::StatusOr<StreamPtr> ScanTagKeys(const Shard& shard, const QueryContext& context) {
  const TableName table{context.fragment.scan.database, context.fragment.scan.table};
  const auto list_all = [&]() -> absl::StatusOr<TagKeySet> {
    const TableSnapshot snapshot = shard.Snapshot(table, {});
    const DeviceFilter all;
    VARVE_ASSIGN_OR_RETURN(const auto devices, DeviceStream::Open(all, snapshot));
    for (TagKeySet keys;; keys.Add(devices->entry().tags)) {
      VARVE_ASSIGN_OR_RETURN(const bool more, devices->Next(context.cancellation));
      if (!more) return keys;
    }
  };
  VARVE_ASSIGN_OR_RETURN(TagKeySet keys, shard.data().TagKeysOf(table, list_all));
  return std::make_unique<TagKeyScan>(std::move(keys));
}

}  // namespace

absl::StatusOr<std::shared_ptr<const QueryContext>> QueryContext::Create(
    Fragment fragment, Cancellation cancellation, bool rests_between_devices) {
  fragment.scan.devices.SortIds();
  std::optional<Buckets> buckets;
  if (const op::Aggregate* const aggregate = fragment.FirstAggregate()) {
    VARVE_ASSIGN_OR_RETURN(buckets, Buckets::Create(aggregate->buckets));
  }
  const bool takes_statistics = fragment.FromStatistics() != nullptr;
  return std::make_shared<const QueryContext>(
      QueryContext{std::move(fragment), buckets, takes_statistics, std::move(cancellation),
                   rests_between_devices});
}

absl::StatusOr<StreamPtr> ScanShard(const Shard& shard,
                                    std::shared_ptr<const QueryContext> context) {
  const Scan& spec = context->fragment.scan;
  if (spec.kind == ScanKind::kTagKeys) return ScanTagKeys(shard, *context);
  auto scan = std::make_unique<ShardScan>(
      std::move(context), shard.Snapshot({spec.database, spec.table}, spec.devices.ids));
  // After the snapshot, which may have points of the table's next life.
  VARVE_RETURN_IF_ERROR(shard.CheckTokens(std::array{spec.token, spec.retention_token}));
  VARVE_RETURN_IF_ERROR(scan->Open());
  return scan;
}

}  // namespace varve

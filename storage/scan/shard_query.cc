#include "storage/scan/shard_query.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "storage/scan/bucketer.h"
#include "storage/scan/device_stream.h"
#include "storage/scan/grouped_stream.h"

namespace varve {
namespace {

// Yields each selected device's pieces in turn. Every piece carries the device's tags if the query
// needs them.
class DeviceResults final : public ResultStream {
 public:
  DeviceResults(std::shared_ptr<const QueryContext> context, TableSnapshot snapshot)
      : context_(std::move(context)),
        spec_(context_->spec),
        snapshot_(std::move(snapshot)),
        scan_(snapshot_, spec_, context_->cancellation),
        bucketer_(spec_, context_->buckets) {}

  absl::Status Open() {
    VARVE_ASSIGN_OR_RETURN(devices_, DeviceStream::Open(spec_.devices, snapshot_));
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (spec_.limit > 0 && rows_ >= spec_.limit) {
      // The first buckets of a group are among the first of each of its devices.
      if (!IsGrouped(spec_)) return false;
      in_device_ = false;
    }
    for (bool found = false; !found;) {
      piece = {};
      if (!in_device_) {
        VARVE_ASSIGN_OR_RETURN(const bool more, devices_->Next(context_->cancellation));
        if (!more) return false;
        if (IsGrouped(spec_)) rows_ = 0;
        if (context_->frugal && spec_.kind == QueryKind::kRaw) return Herald(piece);
      }
      VARVE_ASSIGN_OR_RETURN(found, NextOfDevice(piece));
    }
    if (context_->frugal && !in_device_ && !IsGrouped(spec_)) Rest();
    rows_ += piece.rows.size();
    if (spec_.limit > 0 && rows_ >= spec_.limit) NarrowTo(piece);
    piece.key = devices_->id();
    if (spec_.include_tags || spec_.grouping == Grouping::kTag) piece.tags = devices_->entry().tags;
    return true;
  }

 private:
  bool Herald(ResultPiece& piece) {
    Rest();
    scan_.Start(devices_->id(), devices_->entry(), spec_.descending);
    in_device_ = true;
    piece.key = devices_->id();
    return true;
  }

  // Where all devices form one group, no bucket after those that a device has filled the limit
  // with can be in the result.
  void NarrowTo(const ResultPiece& piece) {
    if (!IsGrouped(spec_) || spec_.grouping != Grouping::kNone || spec_.buckets.whole()) return;
    const int64_t start = piece.rows.times.back();
    scan_.Narrow(spec_.descending ? TimeRange{.min = -start}
                                  : TimeRange{.max = context_->buckets.Of(start).max});
  }

  void Rest() {
    if (!large_blocks_) return;
    scan_.Rest();
    bucketer_.Rest();
  }

  // False if there is nothing to yield this time.
  absl::StatusOr<bool> NextOfDevice(ResultPiece& piece) {
    if (spec_.kind == QueryKind::kDevices) return true;
    if (!in_device_) {
      scan_.Start(devices_->id(), devices_->entry(),
                  spec_.descending || spec_.kind == QueryKind::kLast);
      bucketer_.Reset();
    }
    if (spec_.kind == QueryKind::kAggregate) {
      VARVE_ASSIGN_OR_RETURN(in_device_, bucketer_.Fill(scan_, piece));
      return !piece.rows.empty();
    }
    if (spec_.kind == QueryKind::kLast) {
      VARVE_RETURN_IF_ERROR(ReadLast(piece.rows));
    } else {
      VARVE_ASSIGN_OR_RETURN(in_device_, scan_.Advance());
      if (in_device_) VARVE_RETURN_IF_ERROR(scan_.Read(piece.rows));
    }
    if (spec_.descending) Mirror(piece.rows);
    if (spec_.limit > 0 && piece.rows.size() > spec_.limit) {
      piece.rows.Clip({kMinTime, piece.rows.times[spec_.limit - 1]});
    }
    return !piece.rows.empty();
  }

  absl::Status ReadLast(Block& rows) {
    VARVE_RETURN_IF_ERROR(scan_.FindLast(last_));
    rows.columns.reserve(std::ranges::count_if(last_, &Summary::count));
    for (uint32_t field = 0; field < last_.size(); ++field) {
      const Summary& point = last_[field];
      if (point.count == 0) continue;
      if (rows.empty() || rows.times.back() != point.last_time)
        rows.times.push_back(point.last_time);
      point.AddLastTo(rows.columns.emplace_back(Column{field, spec_.fields[field].type}),
                      static_cast<uint32_t>(rows.size() - 1));
    }
    rows.Order();
    return absl::OkStatus();
  }

  const std::shared_ptr<const QueryContext> context_;
  const QuerySpec& spec_;
  const TableSnapshot snapshot_;
  // Otherwise opening the files again for each device would cost more than it saves.
  const bool large_blocks_ = std::ranges::any_of(snapshot_.files, [](const auto& file) {
    return file->info().block_bytes > kSmallBlockBytes;
  });
  DeviceScan scan_;
  Bucketer bucketer_;
  // Kept for its memory.
  std::vector<Summary> last_;
  std::unique_ptr<DeviceStream> devices_;
  // Whether the current device may have more.
  bool in_device_ = false;
  // Those that count towards the limit.
  uint64_t rows_ = 0;
};

class UnheraldedStream final : public ResultStream {
 public:
  explicit UnheraldedStream(std::unique_ptr<ResultStream> stream) : stream_(std::move(stream)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    while (true) {
      VARVE_ASSIGN_OR_RETURN(const bool more, stream_->Next(piece));
      if (!more || !piece.rows.empty()) return more;
    }
  }

 private:
  const std::unique_ptr<ResultStream> stream_;
};

}  // namespace

bool IsGrouped(const QuerySpec& spec) {
  return spec.kind == QueryKind::kAggregate && spec.grouping != Grouping::kDevice;
}

std::unique_ptr<ResultStream> WithoutHeralds(std::unique_ptr<ResultStream> stream) {
  return std::make_unique<UnheraldedStream>(std::move(stream));
}

absl::StatusOr<std::shared_ptr<const QueryContext>> QueryContext::Create(QuerySpec spec,
                                                                         Cancellation cancellation,
                                                                         MemoryBudget& memory,
                                                                         Duration patience,
                                                                         bool frugal) {
  spec.devices.SortIds();
  VARVE_ASSIGN_OR_RETURN(const Buckets buckets, Buckets::Create(spec.buckets));
  return std::shared_ptr<const QueryContext>(new QueryContext{
      std::move(spec), buckets, std::move(cancellation), memory, patience, frugal});
}

absl::StatusOr<std::unique_ptr<ResultStream>> QueryShard(
    const Shard& shard, std::shared_ptr<const QueryContext> context) {
  const QuerySpec& spec = context->spec;
  auto results = std::make_unique<DeviceResults>(
      context, shard.Snapshot({spec.database, spec.table}, spec.devices.ids));
  // After the snapshot, which may have points of the table's next life.
  VARVE_RETURN_IF_ERROR(shard.CheckTokens(std::array{spec.token, spec.retention_token}));
  VARVE_RETURN_IF_ERROR(results->Open());
  if (!IsGrouped(spec)) return results;
  return GroupDevices(std::move(results), std::move(context));
}

}  // namespace varve

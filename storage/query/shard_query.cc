#include "storage/query/shard_query.h"

#include <algorithm>

#include "common/status.h"
#include "storage/query/bucketer.h"
#include "storage/query/device_stream.h"
#include "storage/query/grouped_stream.h"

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
        scan_(snapshot_, spec_.fields, spec_.range),
        bucketer_(spec_.fields, spec_.every) {}

  absl::Status Open(const std::optional<DeviceIndex>& index) {
    VARVE_ASSIGN_OR_RETURN(devices_, DeviceStream::Open(spec_.devices, index, snapshot_.memtables));
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    for (bool found = false; !found;) {
      piece = {};
      if (!in_device_) {
        VARVE_ASSIGN_OR_RETURN(const bool more, devices_->Next());
        if (!more) return false;
      }
      VARVE_ASSIGN_OR_RETURN(found, NextOfDevice(piece));
    }
    piece.key = devices_->id();
    if (spec_.include_tags || spec_.grouping == Grouping::kTag) piece.tags = devices_->tags();
    return true;
  }

 private:
  // False if there is nothing to yield this time.
  absl::StatusOr<bool> NextOfDevice(ResultPiece& piece) {
    if (spec_.kind == QueryKind::kDevices) return true;
    if (spec_.kind == QueryKind::kLast) return ReadLast(piece.rows);
    if (!in_device_) VARVE_RETURN_IF_ERROR(scan_.Seek(devices_->id()));
    if (spec_.kind == QueryKind::kAggregate) {
      VARVE_ASSIGN_OR_RETURN(in_device_, bucketer_.Fill(scan_, piece));
    } else {
      VARVE_ASSIGN_OR_RETURN(in_device_, scan_.Advance());
      if (in_device_) VARVE_RETURN_IF_ERROR(scan_.Read(piece.rows));
    }
    return !piece.rows.empty();
  }

  absl::StatusOr<bool> ReadLast(Block& rows) {
    VARVE_ASSIGN_OR_RETURN(const std::vector<Summary> points, scan_.FindLast(devices_->id()));
    for (uint32_t field = 0; field < points.size(); ++field) {
      if (points[field].count == 0) continue;
      if (rows.empty() || rows.times.back() != points[field].last_time) {
        rows.times.push_back(points[field].last_time);
      }
      points[field].AddLastTo(rows.ColumnFor(field, spec_.fields[field].type),
                              static_cast<uint32_t>(rows.size() - 1));
    }
    rows.Order();
    return !rows.empty();
  }

  const std::shared_ptr<const QueryContext> context_;
  const QuerySpec& spec_;
  const TableSnapshot snapshot_;
  TableScan scan_;
  Bucketer bucketer_;
  std::unique_ptr<DeviceStream> devices_;
  // Whether the current device may have more.
  bool in_device_ = false;
};

}  // namespace

QueryContext::QueryContext(QuerySpec query, MemoryBudget& memory, Duration wait)
    : spec(std::move(query)), budget(memory), patience(wait) {
  std::vector<std::string>& ids = spec.devices.ids;
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
}

absl::StatusOr<std::unique_ptr<ResultStream>> QueryShard(
    const Shard& shard, const DataDirectory& directory,
    std::shared_ptr<const QueryContext> context) {
  const QuerySpec& spec = context->spec;
  const TableName name{spec.database, spec.table};
  auto results = std::make_unique<DeviceResults>(context, shard.Snapshot(name, spec.devices.ids));
  // The catalog is read after the snapshot, so it has the devices of every file in it.
  std::optional<DeviceIndex> index;
  if (const auto table = directory.FindTable(name)) {
    index.emplace(shard.devices(), *table);
  }
  VARVE_RETURN_IF_ERROR(results->Open(index));
  if (spec.kind != QueryKind::kAggregate || spec.grouping == Grouping::kDevice) return results;
  return GroupDevices(std::move(results), std::move(context));
}

}  // namespace varve

#include "storage/scan/device_scan.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "common/statistics/stale_marker.h"
#include "query/expressions/evaluate.h"

namespace varve {
namespace {

std::vector<Field> FieldsToScan(const Scan& spec) {
  std::vector<Field> fields = spec.fields;
  fields.insert(fields.end(), spec.filter_fields.begin(), spec.filter_fields.end());
  fields.insert(fields.end(), spec.other_fields.begin(), spec.other_fields.end());
  return fields;
}

}  // namespace

DeviceScan::DeviceScan(const TableSnapshot& snapshot, const Scan& spec, const Buckets* buckets,
                       const Cancellation& cancellation)
    : spec_(spec),
      buckets_(buckets),
      cancellation_(cancellation),
      scan_(snapshot, FieldsToScan(spec), spec.range) {}

void DeviceScan::Start(std::string_view device, const DeviceEntry& entry, std::string_view tags,
                       bool backwards) {
  scan_.Start(device, &entry);
  device_ = device;
  tags_ = tags;
  backwards_ = backwards;
  upcoming_ = kMaxTime;
  if (!backwards) scan_.Seek();
}

absl::StatusOr<bool> DeviceScan::Advance() { return backwards_ ? GoBack() : AdvanceInWindow(); }

absl::StatusOr<bool> DeviceScan::AdvanceInWindow() {
  const auto statistics_of = [this](uint32_t column) {
    return column < spec_.fields.size() + spec_.filter_fields.size() ? scan_.StatisticsOf(column)
                                                                     : nullptr;
  };
  while (true) {
    VARVE_RETURN_IF_ERROR(cancellation_.Check());
    VARVE_ASSIGN_OR_RETURN(const bool more, scan_.Advance());
    if (!more || !spec_.filter || MayHold(*spec_.filter, statistics_of)) return more;
  }
}

absl::StatusOr<bool> DeviceScan::GoBack() {
  for (window_ = {}; window_.empty();) {
    if (!upcoming_) return false;
    VARVE_ASSIGN_OR_RETURN(const auto window, scan_.WindowThrough(*upcoming_));
    if (!window) return false;
    upcoming_ = window->min > kMinTime ? std::optional(window->min - 1) : std::nullopt;
    scan_.Seek(*window);
    for (Block stretch;;) {
      VARVE_ASSIGN_OR_RETURN(const bool more, AdvanceInWindow());
      if (!more) break;
      VARVE_RETURN_IF_ERROR(ReadPassing(window_.empty() ? window_ : stretch));
      if (!stretch.empty()) window_.Append(stretch, 0, stretch.size());
    }
  }
  return true;
}

bool DeviceScan::Summarize(std::span<Summary> out) const {
  if (backwards_ || spec_.filter || !scan_.Summarize(out)) return false;
  if (!spec_.other_fields.empty() && std::ranges::none_of(out, &Summary::count))
    return HasPointOfOtherField();
  // Stored statistics count stale markers, and do not tell them from other NaNs.
  return !spec_.skip_stale_markers || std::ranges::none_of(out, &Summary::has_nan);
}

bool DeviceScan::HasPointOfOtherField() const {
  for (uint32_t i = 0; i < spec_.other_fields.size(); ++i) {
    const Summary* const statistics = scan_.StatisticsOf(spec_.fields.size() + i);
    if (statistics != nullptr && statistics->count > 0 && !statistics->has_nan) return true;
  }
  return false;
}

absl::Status DeviceScan::Read(Block& out) {
  if (!backwards_) return ReadPassing(out);
  out = std::move(window_);
  return absl::OkStatus();
}

absl::Status DeviceScan::ReadPassing(Block& out) {
  Block& read = spec_.filter ? unfiltered_ : out;
  const bool tries_fewer =
      !spec_.other_fields.empty() && buckets_ != nullptr && !spec_.filter && scan_.is_one_block();
  if (tries_fewer) VARVE_RETURN_IF_ERROR(ReadFields(spec_.fields.size(), read));
  if (!tries_fewer || !TouchesEveryBucket(read)) VARVE_RETURN_IF_ERROR(ReadFields(kUnwanted, read));
  std::vector<uint8_t> passed;
  if (spec_.filter) {
    VARVE_ASSIGN_OR_RETURN(passed, MarkPassing(*spec_.filter, {device_, tags_, read}));
  }
  std::erase_if(read.columns,
                [&](const Column& column) { return column.field >= spec_.fields.size(); });
  if (!spec_.filter) return absl::OkStatus();
  out = MarkedRows(read, passed);
  if (!spec_.keeps_empty_rows) DropEmptyRows(out);
  return absl::OkStatus();
}

absl::Status DeviceScan::ReadFields(uint32_t count, Block& out) {
  VARVE_RETURN_IF_ERROR(scan_.Read(out, count));
  if (spec_.skip_stale_markers) DropStaleMarkers(out);
  return absl::OkStatus();
}

bool DeviceScan::TouchesEveryBucket(const Block& rows) const {
  for (TimeRange rest = scan_.wanted_times();;) {
    const TimeRange bucket = buckets_->Of(rest.min);
    if (rows.RowsBefore(bucket.min) == rows.RowsThrough(bucket.max)) return false;
    if (bucket.max >= rest.max) return true;
    rest.min = bucket.max + 1;
  }
}

absl::Status DeviceScan::FindLast(std::vector<Summary>& points) {
  // The fields whose last point has yet to be found, each with the latest time it can have.
  std::map<uint32_t, int64_t> missing;
  if (!spec_.filter) {
    VARVE_RETURN_IF_ERROR(scan_.FindLast(points));
    for (uint32_t field = 0; spec_.skip_stale_markers && field < points.size(); ++field) {
      Summary& point = points[field];
      if (point.count == 0 || !IsStaleMarker(spec_.fields[field].type, point.last)) continue;
      missing[field] = std::exchange(point, {}).last_time;
    }
  } else {
    points.assign(spec_.fields.size(), {});
    for (uint32_t field = 0; field < points.size(); ++field) missing[field] = kMaxTime;
  }
  while (!missing.empty() && upcoming_) {
    // A series may have ended long before its device's other fields did.
    const auto latest =
        std::ranges::max_element(missing, {}, [](auto& each) { return each.second; });
    upcoming_ = std::min(*upcoming_, latest->second);
    VARVE_ASSIGN_OR_RETURN(const bool more, GoBack());
    if (!more) break;
    std::erase_if(window_.columns,
                  [&](const Column& column) { return !missing.contains(column.field); });
    SummarizeLast(window_, points);
    for (const Column& column : window_.columns) missing.erase(column.field);
  }
  return absl::OkStatus();
}

}  // namespace varve

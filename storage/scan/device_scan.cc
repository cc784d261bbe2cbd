#include "storage/scan/device_scan.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "common/statistics/stale_marker.h"

namespace varve {
namespace {

// The query's fields and then the filter's others. Fills `tested` with the place of each
// condition's.
std::vector<Field> FieldsToScan(const QuerySpec& spec, std::vector<uint32_t>& tested) {
  std::vector<Field> fields = spec.fields;
  for (const Condition& condition : spec.filter) {
    tested.push_back(std::ranges::find(fields, condition.field) - fields.begin());
    if (tested.back() == fields.size()) fields.push_back(condition.field);
  }
  return fields;
}

}  // namespace

DeviceScan::DeviceScan(const TableSnapshot& snapshot, const QuerySpec& spec,
                       const Cancellation& cancellation)
    : spec_(spec),
      cancellation_(cancellation),
      scan_(snapshot, FieldsToScan(spec, tested_), spec.range) {}

void DeviceScan::Start(std::string_view device, const DeviceEntry& entry, bool backwards) {
  scan_.Start(device, &entry);
  backwards_ = backwards;
  upcoming_ = kMaxTime;
  if (!backwards) scan_.Seek();
}

absl::StatusOr<bool> DeviceScan::Advance() { return backwards_ ? GoBack() : AdvanceInWindow(); }

absl::StatusOr<bool> DeviceScan::AdvanceInWindow() {
  while (true) {
    VARVE_RETURN_IF_ERROR(cancellation_.Check());
    VARVE_ASSIGN_OR_RETURN(const bool more, scan_.Advance());
    bool may_pass = true;
    for (size_t i = 0; more && may_pass && i < tested_.size(); ++i) {
      const Summary* const statistics = scan_.StatisticsOf(tested_[i]);
      may_pass = statistics == nullptr || spec_.filter[i].MayHold(*statistics);
    }
    if (may_pass) return more;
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
  if (backwards_ || !tested_.empty() || !scan_.Summarize(out)) return false;
  // Stored statistics count stale markers, and do not tell them from other NaNs.
  return !spec_.skip_stale_markers || std::ranges::none_of(out, &Summary::has_nan);
}

absl::Status DeviceScan::Read(Block& out) {
  if (!backwards_) return ReadPassing(out);
  out = std::move(window_);
  return absl::OkStatus();
}

absl::Status DeviceScan::ReadPassing(Block& out) {
  Block& read = tested_.empty() ? out : unfiltered_;
  VARVE_RETURN_IF_ERROR(scan_.Read(read));
  if (spec_.skip_stale_markers) DropStaleMarkers(read);
  if (tested_.empty()) return absl::OkStatus();
  std::vector<Column>& columns = unfiltered_.columns;
  std::vector<uint8_t> passed(unfiltered_.size());
  for (size_t i = 0; i < tested_.size(); ++i) {
    const auto column = std::ranges::find(columns, tested_[i], &Column::field);
    if (column != columns.end()) spec_.filter[i].Count(*column, passed);
  }
  const size_t conditions = tested_.size();
  for (uint8_t& count : passed) count = count == conditions ? 1 : 0;
  std::erase_if(columns, [&](const Column& column) { return column.field >= spec_.fields.size(); });
  out = MarkedRows(unfiltered_, passed);
  DropEmptyRows(out);
  return absl::OkStatus();
}

absl::Status DeviceScan::FindLast(std::vector<Summary>& points) {
  // The fields whose last point has yet to be found, each with the latest time it can have.
  std::map<uint32_t, int64_t> missing;
  if (tested_.empty()) {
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

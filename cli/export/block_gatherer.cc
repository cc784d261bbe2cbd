#include "cli/export/block_gatherer.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve::cli {
namespace {

constexpr size_t kGatheredRows = 16'384;
constexpr size_t kGatheredBytes = size_t{8} << 20;

}  // namespace

absl::Status BlockGatherer::Add(const Batch& batch) {
  for (size_t begin = 0, end = 0; begin < batch.size(); begin = end) {
    const uint32_t device = batch.device_of_row[begin];
    const bool is_other = batch.devices.id(device) != device_;
    if (is_other || block_.size() == kGatheredRows || block_.Bytes() >= kGatheredBytes) {
      VARVE_RETURN_IF_ERROR(Emit(is_other));
    }
    if (is_first_ && block_.empty()) {
      device_ = batch.devices.id(device);
      tags_ = batch.devices.tags(device);
    }
    const size_t limit = std::min(batch.size(), begin + kGatheredRows - block_.size());
    while (end < limit && batch.device_of_row[end] == device) ++end;
    for (const Column& column : batch.columns) {
      const size_t first = column.CountBefore(begin);
      const size_t last = column.CountBefore(end);
      if (first == last) continue;
      block_.ColumnFor(column.field, column.type)
          .AddRange(column, first, last, std::ssize(block_) - static_cast<int64_t>(begin));
    }
    block_.times.insert(block_.times.end(), batch.times.data() + begin, batch.times.data() + end);
  }
  return absl::OkStatus();
}

absl::Status BlockGatherer::Emit(bool ends_device) {
  const bool alone = std::exchange(is_first_, ends_device) && ends_device;
  if (block_.empty()) return absl::OkStatus();
  return receive_({device_, tags_, std::exchange(block_, {}), alone});
}

}  // namespace varve::cli

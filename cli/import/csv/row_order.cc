#include "cli/import/csv/row_order.h"

#include <algorithm>

namespace varve::cli {

void RowOrder::Add(std::string_view device, uint64_t line, int64_t earlier, int64_t later) {
  auto found = devices_.find(device);
  if (found == devices_.end()) found = devices_.emplace(device, Device{}).first;
  Device& state = found->second;
  const bool repeated = earlier != later;
  if (state.in_stretch) {
    Stretch& open = state.stretches.back();
    state.in_stretch = repeated && earlier < open.later && later > open.earlier;
    if (!state.in_stretch) {
      open.after = earlier;
    } else if (earlier != state.time) {
      Steps& steps = earlier > state.time ? open.up : open.down;
      steps = {steps.count + 1, line};
    }
  }
  if (repeated && !state.in_stretch) {
    state.in_stretch = true;
    state.stretches.push_back({.first_line = line,
                               .earlier = earlier,
                               .later = later,
                               .before = state.time,
                               .rows_per_time = std::max<uint64_t>(state.ties, 1)});
  }
  if (repeated) {
    Stretch& open = state.stretches.back();
    if (open.rows++ == open.rows_per_time) open.second_time_line = line;
  }
  state.ties = earlier == state.time ? state.ties + 1 : 1;
  state.time = earlier;
}

Repeated RowOrder::Choose(std::string_view device, uint64_t line) const {
  const auto found = devices_.find(device);
  if (found == devices_.end()) return Repeated::kRefused;
  const std::vector<Stretch>& stretches = found->second.stretches;
  const auto next = std::ranges::upper_bound(stretches, line, {}, &Stretch::first_line);
  if (next == stretches.begin()) return Repeated::kRefused;
  const Stretch& stretch = *std::prev(next);
  const std::optional<bool> ascends = stretch.Ascends();
  if (!ascends) return Repeated::kRefused;
  const std::optional<uint64_t> turn = stretch.Turn(*ascends);
  if (!turn) return Repeated::kRefused;
  return (line < *turn) == *ascends ? Repeated::kEarlier : Repeated::kLater;
}

std::optional<bool> RowOrder::Stretch::Ascends() const {
  if (before && after && (*before < earlier) != (*after > earlier)) return std::nullopt;
  if (before) return *before < earlier;
  if (after) return *after > earlier;
  // With no rows around it, only a lone step against several shows the direction.
  if (up.count == down.count || std::min(up.count, down.count) != 1) return std::nullopt;
  return up.count > down.count;
}

std::optional<uint64_t> RowOrder::Stretch::Turn(bool ascends) const {
  const Steps& back = ascends ? down : up;
  if (back.count > 0) return back.count == 1 ? std::optional(back.line) : std::nullopt;
  // An hourly log shows one time twice as often as the others.
  const int64_t margin = (later - earlier) / 2;
  const auto is_far = [&](std::optional<int64_t> time) {
    return !time || *time < earlier - margin || *time > later + margin;
  };
  if (up.count + down.count == 0 && rows == 2 * rows_per_time && is_far(before) && is_far(after)) {
    return second_time_line;
  }
  // The clock never turns, which is as it should be only where the log starts or ends.
  if (before && after) return std::nullopt;
  return before ? UINT64_MAX : first_line;
}

}  // namespace varve::cli

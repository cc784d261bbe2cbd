#include "bench/tool/fleet.h"

namespace varve::bench {
namespace {

constexpr uint64_t kOneLateIn = 10;
// From a minute to an hour.
constexpr uint32_t kFewestRoundsLate = 6;
constexpr uint32_t kMostRoundsLate = 360;

}  // namespace

Fleet::Fleet(const FleetOptions& options, uint32_t part, uint32_t parts)
    : rows_(options.rows),
      has_late_rows_(options.variant == Variant::kLate),
      lateness_(options.seed + part) {
  for (uint32_t number = part; number < options.hosts; number += parts) {
    Host& host = hosts_.emplace_back(options.MakeHost(number));
    for (uint32_t i = 0; i < options.skip_rows; ++i) host.NextRow();
  }
}

std::optional<Row> Fleet::Next() {
  while (true) {
    const bool ended = round_ == rows_ || hosts_.empty();
    if (!held_.empty() && (ended || held_.begin()->first <= round_)) {
      return held_.extract(held_.begin()).mapped();
    }
    if (ended) return std::nullopt;
    const Row row = hosts_[next_host_].NextRow();
    const bool held = HoldBack(row);
    if (++next_host_ == hosts_.size()) {
      next_host_ = 0;
      ++round_;
    }
    if (!held) return row;
  }
}

bool Fleet::HoldBack(const Row& row) {
  if (!has_late_rows_ || lateness_() % kOneLateIn != 0) return false;
  const uint64_t extra = lateness_() % (kMostRoundsLate - kFewestRoundsLate + 1);
  held_.emplace(round_ + kFewestRoundsLate + static_cast<uint32_t>(extra), row);
  return true;
}

}  // namespace varve::bench

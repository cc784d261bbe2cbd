#include "common/records/log_position.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

Epoch EpochHistory::EpochAt(Sequence sequence) const {
  if (sequence == Sequence{}) return {};
  VARVE_CHECK(sequence <= last().sequence);
  return std::ranges::lower_bound(ends_, sequence, {}, &LogPosition::sequence)->epoch;
}

void EpochHistory::Append(LogPosition position) {
  VARVE_CHECK(position.sequence == Next(last().sequence) && position.epoch >= last().epoch);
  if (ends_.empty() || position.epoch != last().epoch) ends_.emplace_back();
  ends_.back() = position;
}

void EpochHistory::Truncate(Sequence sequence) {
  auto end = std::ranges::lower_bound(ends_, sequence, {}, &LogPosition::sequence);
  if (end == ends_.end()) return;
  if (sequence != Sequence{}) (end++)->sequence = sequence;
  ends_.erase(end, ends_.end());
}

void EpochHistory::Encode(ByteWriter& out) const {
  out.Varint(ends_.size());
  for (const LogPosition& end : ends_) {
    out.Varint(Raw(end.epoch));
    out.Varint(Raw(end.sequence));
  }
}

EpochHistory EpochHistory::Decode(ByteReader& in) {
  EpochHistory history;
  for (size_t i = in.Count(); i > 0 && in.ok(); --i) {
    const LogPosition end{Epoch{in.Varint()}, Sequence{in.Varint()}};
    if (end.epoch <= history.last().epoch || end.sequence <= history.last().sequence) in.Fail();
    history.ends_.push_back(end);
  }
  return history;
}

}  // namespace varve

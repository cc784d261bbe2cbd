#include "query/operators/group_table.h"

#include <algorithm>
#include <numeric>

#include "common/base/status.h"

namespace varve {

class GroupTable::Drained final : public ResultStream {
 public:
  Drained(GroupTable& table, size_t slots)
      : tags_(table.tags_),
        keys_(std::exchange(table.keys_, {})),
        places_(std::exchange(table.places_, {})),
        states_(std::exchange(table.states_, {})),
        order_(slots) {
    std::iota(order_.begin(), order_.end(), 0);
    size_t bytes = 0;
    for (const auto& states : states_) bytes += states->Bytes();
    is_one_piece_ =
        table.ordered_ && bytes <= 2 * kPieceBytes && slots <= kPieceBytes / sizeof(int64_t);
    if (table.ordered_) return;
    std::vector<uint32_t> by_key(keys_.size());
    std::iota(by_key.begin(), by_key.end(), 0);
    std::ranges::sort(by_key, {},
                      [this](uint32_t group) { return std::string_view(keys_[group]); });
    std::vector<uint32_t> ranks(keys_.size());
    for (uint32_t rank = 0; rank < by_key.size(); ++rank) ranks[by_key[rank]] = rank;
    std::ranges::sort(order_, {}, [&](uint32_t slot) {
      const auto [group, start] = places_[slot];
      return Place(ranks[group], table.aggregate_.descending ? ~start : start);
    });
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (next_ == order_.size()) return false;
    const size_t first = next_;
    const uint32_t group = places_[order_[first]].first;
    piece = {.key = keys_[group], .tags = tags_};
    for (size_t bytes = 0;
         next_ < order_.size() && places_[order_[next_]].first == group && bytes < kPieceBytes;
         ++next_) {
      piece.rows.times.push_back(places_[order_[next_]].second);
      if (is_one_piece_) continue;
      bytes += sizeof(int64_t);
      for (const auto& states : states_) bytes += states->BytesOf(order_[next_]);
    }
    if (is_one_piece_) {
      piece.states = std::move(states_);
    } else {
      for (const auto& states : states_)
        piece.states.push_back(states->Extract(std::span(order_).subspan(first, next_ - first)));
    }
    return true;
  }

 private:
  const std::string tags_;
  const std::vector<std::string> keys_;
  const std::vector<Place> places_;
  std::vector<std::unique_ptr<States>> states_;
  std::vector<uint32_t> order_;
  bool is_one_piece_ = false;
  size_t next_ = 0;
};

size_t GroupTable::Bytes() const {
  size_t bytes = key_bytes_ + places_.size() * sizeof(Place) +
                 slots_.capacity() * (sizeof(Place) + sizeof(uint64_t));
  for (const auto& states : states_) bytes += states->Bytes();
  return bytes;
}

void GroupTable::Enter(std::string_view key, std::string_view tags) {
  if (key != key_) group_.reset();
  key_ = key;
  tags_ = tags;
}

uint32_t GroupTable::SlotOf(int64_t start) {
  if (!group_) {
    group_ = aggregate_.keys.empty() ? 0 : groups_.try_emplace(key_, keys_.size()).first->second;
    if (*group_ == keys_.size())
      key_bytes_ += 2 * (sizeof(std::string) + keys_.emplace_back(key_).size());
  }
  const Place place(*group_, start);
  // A device most often goes on in the same bucket, or in the next one of an earlier device.
  for (const uint32_t guess : {latest_, latest_ + 1}) {
    if (guess < places_.size() && places_[guess] == place) return latest_ = guess;
  }
  const bool follows = places_.empty() || (aggregate_.descending ? start < places_.back().second
                                                                 : start > places_.back().second);
  if (!ordered_ || !follows || keys_.size() > 1) {
    for (size_t slot = slots_.size(); slot < places_.size(); ++slot)
      slots_.emplace(places_[slot], slot);
    if (const auto found = slots_.find(place); found != slots_.end())
      return latest_ = found->second;
    ordered_ = false;
  }
  places_.push_back(place);
  return latest_ = places_.size() - 1;
}

States& GroupTable::StatesOf(size_t call) {
  if (states_.empty()) {
    for (const AggregateCall& each : aggregate_.calls) states_.push_back(each.NewStates(spill_));
  }
  if (std::exchange(sized_, size()) != size()) {
    for (const auto& states : states_) states->Resize(size());
  }
  return *states_[call];
}

absl::StatusOr<StreamPtr> GroupTable::Drain(bool but_newest) {
  const auto kept = static_cast<uint32_t>(size() - (but_newest ? 1 : 0));
  const int64_t newest_start = but_newest ? places_.back().second : 0;
  std::vector<std::unique_ptr<States>> newest;
  for (size_t call = 0; call < aggregate_.calls.size(); ++call) {
    VARVE_RETURN_IF_ERROR(StatesOf(call).status());
    if (but_newest) newest.push_back(states_[call]->Extract({&kept, 1}));
    states_[call]->Resize(kept);
  }
  auto drained = std::make_unique<Drained>(*this, kept);
  groups_ = {};
  slots_ = {};
  group_.reset();
  key_bytes_ = 0;
  ordered_ = true;
  if (but_newest) SlotOf(newest_start);
  states_ = std::move(newest);
  sized_ = size();
  return drained;
}

}  // namespace varve

#pragma once

#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "query/operators/result_stream.h"

namespace varve {

// An aggregate's states for the groups and buckets that are in memory. Each pair of group and
// bucket has a slot. Not thread-safe. What it is given must outlive it.
class GroupTable {
 public:
  GroupTable(const op::Aggregate& aggregate, SpillSpace& spill)
      : aggregate_(aggregate), spill_(spill) {}

  size_t size() const { return places_.size(); }
  size_t Bytes() const;

  // Names the group that SlotOf() is about, until the next call.
  void Enter(std::string_view key, std::string_view tags = {});
  // The slot of the bucket with this start, which is added if there is none.
  uint32_t SlotOf(int64_t start);
  // The states of one call, with all slots.
  States& StatesOf(size_t call);

  // Moves the slots out as pieces, in order of group and bucket. With `but_newest`, the slot that
  // was added last stays. It must be of the current group.
  absl::StatusOr<StreamPtr> Drain(bool but_newest = false);

 private:
  class Drained;
  // A position in `keys_`, and the bucket's start.
  using Place = std::pair<uint32_t, int64_t>;

  const op::Aggregate& aggregate_;
  SpillSpace& spill_;
  std::string key_;
  std::string tags_;
  // The position of `key_`, once it has a slot.
  std::optional<uint32_t> group_;

  std::vector<std::string> keys_;
  absl::flat_hash_map<std::string, uint32_t> groups_;
  size_t key_bytes_ = 0;
  // By slot.
  std::vector<Place> places_;
  // The slots of the first so many places. The others are added only when a search needs them.
  absl::flat_hash_map<Place, uint32_t> slots_;
  // The slot that was asked for last.
  uint32_t latest_ = 0;
  // Whether the slots are in the order of the result.
  bool ordered_ = true;
  std::vector<std::unique_ptr<States>> states_;
  // The number of slots that `states_` have.
  size_t sized_ = 0;
};

}  // namespace varve

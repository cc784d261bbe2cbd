#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "common/base/bytes.h"
#include "query/spill/spill_space.h"

namespace varve {

// Integers in no order, any number of them. Beyond a few hundred kilobytes they are kept in sorted
// runs on disk. Not thread-safe.
class NumberBag {
 public:
  // Where bags spill. Many share one file, so that they need few descriptors.
  struct Overflow {
    SpillSpace* space = nullptr;
    std::shared_ptr<SpillFile> file;
  };

  uint64_t size() const;
  size_t HeapBytes() const { return held_.capacity() * sizeof(int64_t); }

  // Call SpillIfLarge() after adding some.
  std::vector<int64_t>& held() { return held_; }
  absl::Status SpillIfLarge(Overflow& overflow);
  // Leaves `other` empty.
  absl::Status Merge(NumberBag& other, Overflow& overflow);

  // Visits each different number and how often it occurs, in ascending order, until `visit` returns
  // false.
  absl::Status ForEachDistinct(const std::function<bool(int64_t number, uint64_t count)>& visit);
  // The number of this rank, counted from 0, and the next one if there is any or else itself.
  absl::StatusOr<std::pair<int64_t, int64_t>> AtRank(uint64_t rank);

  // Encode() writes what is in memory, and EncodeRun() each of the runs that are on disk. Decode()
  // adds what either wrote.
  void Encode(ByteWriter& out) const;
  size_t runs() const { return runs_.size(); }
  absl::Status EncodeRun(size_t run, ByteWriter& out) const;
  absl::Status Decode(ByteReader& in, Overflow& overflow);

 private:
  struct Run {
    std::shared_ptr<const SpillFile> file;
    uint64_t offset = 0;
    uint64_t count = 0;
  };
  struct Cursor;

  std::vector<int64_t> held_;
  std::vector<Run> runs_;
};

}  // namespace varve

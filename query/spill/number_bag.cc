#include "query/spill/number_bag.h"

#include <algorithm>
#include <cstring>

#include "common/base/status.h"

namespace varve {
namespace {

constexpr size_t kMostHeld = size_t{64} << 10;
// What the cursors over all of a bag's runs may read ahead together.
constexpr size_t kNumbersAhead = size_t{256} << 10;

std::string_view BytesOfNumbers(std::span<const int64_t> numbers) {
  return {reinterpret_cast<const char*>(numbers.data()), numbers.size_bytes()};
}

}  // namespace

struct NumberBag::Cursor {
  // What has not been read from the disk yet.
  Run rest;
  std::vector<int64_t> numbers;
  size_t next = 0;

  absl::Status Refill(uint64_t most) {
    numbers.resize(std::min(most, rest.count));
    next = 0;
    if (numbers.empty()) return absl::OkStatus();
    const uint64_t bytes = numbers.size() * sizeof(int64_t);
    rest.count -= numbers.size();
    return rest.file->Read(std::exchange(rest.offset, rest.offset + bytes), bytes,
                           reinterpret_cast<char*>(numbers.data()));
  }
};

uint64_t NumberBag::size() const {
  uint64_t count = held_.size();
  for (const Run& run : runs_) count += run.count;
  return count;
}

absl::Status NumberBag::SpillIfLarge(Overflow& overflow) {
  if (held_.size() < kMostHeld) return absl::OkStatus();
  if (overflow.file == nullptr) overflow.file = std::make_shared<SpillFile>(*overflow.space);
  std::ranges::sort(held_);
  const Run run{overflow.file, overflow.file->size(), held_.size()};
  VARVE_RETURN_IF_ERROR(overflow.file->Append(BytesOfNumbers(held_)));
  runs_.push_back(run);
  held_ = std::vector<int64_t>();
  return absl::OkStatus();
}

absl::Status NumberBag::Merge(NumberBag& other, Overflow& overflow) {
  NumberBag taken = std::exchange(other, {});
  if (held_.size() < taken.held_.size()) held_.swap(taken.held_);
  held_.insert(held_.end(), taken.held_.begin(), taken.held_.end());
  runs_.insert(runs_.end(), taken.runs_.begin(), taken.runs_.end());
  return SpillIfLarge(overflow);
}

absl::Status NumberBag::ForEachDistinct(const std::function<bool(int64_t, uint64_t)>& visit) {
  std::ranges::sort(held_);
  const uint64_t ahead = std::max<size_t>(kNumbersAhead / (runs_.size() + 1), 64);
  std::vector<Cursor> cursors;
  if (!held_.empty()) cursors.push_back({.numbers = held_});
  for (const Run& run : runs_)
    VARVE_RETURN_IF_ERROR(cursors.emplace_back(Cursor{run}).Refill(ahead));

  // The next number of each cursor that has one, with the least on top.
  std::vector<std::pair<int64_t, Cursor*>> heap;
  heap.reserve(cursors.size());
  for (Cursor& cursor : cursors) heap.emplace_back(cursor.numbers.front(), &cursor);
  std::ranges::make_heap(heap, std::greater());
  for (uint64_t count = 0; !heap.empty();) {
    std::ranges::pop_heap(heap, std::greater());
    const auto [number, cursor] = heap.back();
    heap.pop_back();
    do {
      ++count;
    } while (++cursor->next < cursor->numbers.size() && cursor->numbers[cursor->next] == number);
    if (cursor->next == cursor->numbers.size()) VARVE_RETURN_IF_ERROR(cursor->Refill(ahead));
    if (!cursor->numbers.empty()) {
      heap.emplace_back(cursor->numbers[cursor->next], cursor);
      std::ranges::push_heap(heap, std::greater());
    }
    const bool is_complete = heap.empty() || heap.front().first != number;
    if (is_complete && !visit(number, std::exchange(count, 0))) break;
  }
  return absl::OkStatus();
}

absl::StatusOr<std::pair<int64_t, int64_t>> NumberBag::AtRank(uint64_t rank) {
  if (runs_.empty()) {
    const auto at = held_.begin() + static_cast<ptrdiff_t>(rank);
    std::ranges::nth_element(held_, at);
    return std::pair(*at, at + 1 == held_.end() ? *at : *std::min_element(at + 1, held_.end()));
  }
  std::pair<int64_t, int64_t> found;
  uint64_t before = 0;
  VARVE_RETURN_IF_ERROR(ForEachDistinct([&](int64_t number, uint64_t count) {
    if (before <= rank) found.first = number;
    found.second = number;
    before += count;
    return before <= rank + 1;
  }));
  return found;
}

void NumberBag::Encode(ByteWriter& out) const { out.Sized(BytesOfNumbers(held_)); }

absl::Status NumberBag::EncodeRun(size_t run, ByteWriter& out) const {
  const uint64_t bytes = runs_[run].count * sizeof(int64_t);
  out.Varint(bytes);
  return runs_[run].file->Read(runs_[run].offset, bytes, out.Extend(bytes));
}

absl::Status NumberBag::Decode(ByteReader& in, Overflow& overflow) {
  const std::string_view bytes = in.Sized();
  if (bytes.size() % sizeof(int64_t) != 0) in.Fail();
  if (bytes.empty() || !in.ok()) return absl::OkStatus();
  const size_t before = held_.size();
  held_.resize(before + bytes.size() / sizeof(int64_t));
  std::memcpy(held_.data() + before, bytes.data(), bytes.size());
  return SpillIfLarge(overflow);
}

}  // namespace varve

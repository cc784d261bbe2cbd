// Aggregate functions, as the operators see them. query/functions/state_column.h says how to write
// one.

#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/statistics/summary.h"
#include "query/expressions/expr.h"
#include "query/spill/number_bag.h"

namespace varve {

// Values [begin, end) of a column, which is not empty. They are of one device and one bucket, and
// in order of time.
struct Points {
  std::span<const int64_t> times;
  const Column& column;
  std::string_view device;
  size_t begin = 0;
  size_t end = 0;

  size_t size() const { return end - begin; }
  std::span<const Word> words() const { return std::span(column.words).subspan(begin, size()); }
  int64_t TimeAt(size_t i) const { return times[column.RowOf(i)]; }
  double RealAt(size_t i) const { return ToReal(column.type, column.words[i]); }
};

// The time between two successive points of a device, or the part of it that lies in one bucket.
struct LineSegment {
  int64_t from_time = 0;
  int64_t to_time = 0;
  Word from = 0;
  Word to = 0;
  int64_t begin = from_time;
  int64_t end = to_time;
};

// The nanoseconds between two times, which may be more than an int64 holds.
constexpr uint64_t NanosBetween(int64_t earlier, int64_t later) {
  return static_cast<uint64_t>(later) - static_cast<uint64_t>(earlier);
}

// The most points that a function such as top or moving_average may be asked to keep.
inline constexpr int64_t kMaxCount = 100'000;

// The position, among `count` sorted values, of the one that InfluxQL takes for a percentile.
// Nothing if the percentage is too near 0, or is above 100.
std::optional<uint64_t> NearestRank(uint64_t count, double percent);

// Which of a device's points outside a bucket bear on it.
enum class Reach : uint8_t {
  kNone,
  // The point before the bucket's first. The function's state takes one device's segments, and is
  // then merged with those of other devices.
  kPrevious,
  // The points on either side, however far away. A bucket in a gap gets its share of the segment.
  kBothSides,
  // The same, but buckets in a gap get nothing. Their shares go to the bucket after the gap.
  kAcrossGaps,
};

// The states of one call, each for a group and a bucket. A state's position is its slot. Not
// thread-safe.
class States {
 public:
  // Rows [begin, end) of a block, which belong to one slot.
  struct Run {
    uint32_t slot = 0;
    uint32_t begin = 0;
    uint32_t end = 0;
  };

  virtual ~States() = default;

  // The first failure to spill. The states mean nothing after one.
  virtual const absl::Status& status() const = 0;
  virtual size_t Bytes() const = 0;
  virtual size_t BytesOf(uint32_t slot) const = 0;
  // New slots hold the state of no points.
  virtual void Resize(size_t slots) = 0;

  // Takes points, and the segments between those of one run.
  virtual void Update(const Block& rows, const Column& column, std::string_view device,
                      std::span<const Run> runs) = 0;
  // Takes a segment that is not within one run.
  virtual void Bridge(uint32_t slot, const LineSegment& segment) = 0;
  // Takes points by their stored statistics, if the function says that it can.
  virtual void Absorb(uint32_t slot, const Summary& summary) = 0;
  // Merges the states of `from`, from slot `first` on, into `slots`, and leaves them unusable.
  // `from` belongs to the same call.
  virtual void Merge(States& from, size_t first, std::span<const uint32_t> slots) = 0;
  // Moves these slots, in this order, into a new object.
  virtual std::unique_ptr<States> Extract(std::span<const uint32_t> slots) = 0;

  // Adds each slot's result to `rows`, as the column `field`, whose type the caller sets. The rows
  // have a time for each slot, except that a function of many rows replaces them, and may add the
  // column `field` + 1.
  virtual absl::Status Finish(uint32_t field, Block& rows) = 0;

  // Encode() writes all slots, but not what their states have spilled. That comes in parts of a
  // bounded size, one from each call of EncodeSpilled(). Bad input fails the reader.
  virtual void Encode(ByteWriter& out) = 0;
  virtual void Decode(ByteReader& in) = 0;
  virtual size_t CountSpilled() const = 0;
  virtual absl::Status EncodeSpilled(ByteWriter& out) = 0;
  virtual void DecodeSpilled(ByteReader& in) = 0;
};

struct AggregateFunction;

struct AggregateCall {
  const AggregateFunction* function = nullptr;
  // The column that it takes, with its type.
  uint32_t input = 0;
  FieldType type = FieldType::kDouble;
  double parameter = 0;
  // How errors name the input.
  std::string label;

  FieldType ResultType() const;
  std::unique_ptr<States> NewStates(SpillSpace& spill) const;
};

// One entry of the registry.
struct AggregateFunction {
  enum class Takes : uint8_t { kAnything, kNumbers, kIntegers, kCondition };
  enum class Gives : uint8_t { kInputType, kCount, kTime, kReal, kIntegerOrReal, kText };
  enum class Rows : uint8_t { kOne, kValues, kPoints };
  // What a second argument means, if there is one.
  enum class Parameter : uint8_t { kNone, kPercent, kCount };

  std::string_view name;
  Takes takes = Takes::kNumbers;
  Gives gives = Gives::kReal;
  std::unique_ptr<States> (*new_states)(const AggregateCall&, SpillSpace&) = nullptr;
  bool from_statistics = false;
  Reach reach = Reach::kNone;
  // Whether its state grows with the points, and not only with the groups and buckets.
  bool keeps_points = false;
  // Whether it gives one row a bucket, a row for each of some values, or a row for each of some
  // points. Those have their own times, and their devices in a second column.
  Rows rows = Rows::kOne;
  Parameter parameter = Parameter::kNone;

  // Nothing if it does not take that type.
  std::optional<FieldType> ResultType(FieldType input) const;
};

using Takes = AggregateFunction::Takes;
using Gives = AggregateFunction::Gives;

// Adds functions to the registry when it is constructed, which must be before main() begins.
struct AggregateRegistration {
  AggregateRegistration(std::initializer_list<AggregateFunction> functions);
};

// Null if there is none.
const AggregateFunction* FindAggregate(std::string_view name);
std::vector<std::string_view> AggregateNames();

}  // namespace varve

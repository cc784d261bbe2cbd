// How to write an aggregate function: a struct for its state, and an AggregateRegistration that
// names NewStatesOf<State>, together in a file of query/aggregates/. The struct has these members,
// in which `context` is a StateContext.
//
//   void Update(const Points&, context)        or, if the function has a Reach,
//   void Cover(const LineSegment&, context)
//   void Absorb(const Summary&, context)       only if it is `from_statistics`
//   void Merge(State& other, context)
//   absl::Status Finish(Output&, context)      adds no value if there is none
//   auto Members()                             std::tie() of what is sent between processes
//   size_t HeapBytes() const                   only if it holds any
//   NumberBag bag                              only if it keeps every value; not among Members()
//
// Members() is a wire format, so a change to it needs a new name for the function.

#pragma once

#include <cmath>
#include <tuple>

#include "common/base/status.h"
#include "query/functions/aggregate.h"

namespace varve {

struct StateContext {
  FieldType type = FieldType::kDouble;
  double parameter = 0;
  NumberBag::Overflow overflow;
  // Keeps the first failure to spill.
  absl::Status status;
};

// An integer that sorts as a value of any type but TEXT does, with -0.0 before 0.0.
inline int64_t RankOf(FieldType type, Word word) {
  return IsFloating(type) ? OrderKey(AsInteger(ToWord(ToReal(type, word)))) : AsInteger(word);
}

inline Word WordOfRank(FieldType type, int64_t rank) {
  if (!IsFloating(type)) return ToWord(rank);
  const Word real = ToWord(OrderKey(rank));
  return type == FieldType::kFloat ? ToWord(static_cast<float>(AsDouble(real))) : real;
}

inline bool IsNanWord(FieldType type, Word word) { return std::isnan(ToReal(type, word)); }

// Where Finish() puts a bucket's result.
struct Output {
  Column& column;
  uint32_t row = 0;
  // The bucket's start.
  int64_t start = 0;
  // Only for a function of many rows: all rows' times, and their devices.
  std::vector<int64_t>* times = nullptr;
  Column* devices = nullptr;

  // A function of many rows calls this before each value.
  void StartRow(int64_t time) {
    row = static_cast<uint32_t>(times->size());
    times->push_back(time);
  }
  absl::Status Add(Word word) {
    column.Add(row, word);
    return absl::OkStatus();
  }
  absl::Status AddReal(double real) { return Add(ToWord(real)); }
  absl::Status AddText(std::string_view text) { return Add(column.StoreText(text)); }
  absl::Status AddInteger(__int128_t integer) {
    if (integer >= INT64_MIN && integer <= INT64_MAX) return Add(static_cast<Word>(integer));
    return absl::OutOfRangeError(fmt::format(
        "is about {:.6g}, which does not fit in INT64; use avg and count, or smaller groups",
        static_cast<double>(integer)));
  }
};

// Writes and reads one of a state's Members(): plain data, text, or a list of structs that have
// Members() of their own.
template <typename T>
void WriteMember(T& member, ByteWriter& out) {
  if constexpr (std::is_same_v<T, std::string>) {
    out.Sized(member);
  } else if constexpr (requires { member.Members(); }) {
    std::apply([&](auto&... each) { (WriteMember(each, out), ...); }, member.Members());
  } else if constexpr (std::is_trivially_copyable_v<T>) {
    out.Little(member);
  } else {
    out.Varint(member.size());
    for (auto& item : member) WriteMember(item, out);
  }
}

template <typename T>
void ReadMember(T& member, ByteReader& in) {
  if constexpr (std::is_same_v<T, std::string>) {
    member = in.Sized();
  } else if constexpr (requires { member.Members(); }) {
    std::apply([&](auto&... each) { (ReadMember(each, in), ...); }, member.Members());
  } else if constexpr (std::is_same_v<T, bool>) {
    member = in.Byte() != 0;
  } else if constexpr (std::is_trivially_copyable_v<T>) {
    member = in.Little<T>();
  } else {
    for (size_t i = in.Count(); i > 0 && in.ok(); --i) ReadMember(member.emplace_back(), in);
  }
}

template <typename State>
class StateColumn final : public States {
 public:
  StateColumn(const StateContext& context, bool many_rows)
      : context_(context), many_rows_(many_rows) {}

  State& operator[](size_t slot) { return states_[slot]; }

  const absl::Status& status() const override { return context_.status; }
  size_t Bytes() const override { return states_.size() * sizeof(State) + heap_bytes_; }
  size_t BytesOf(uint32_t slot) const override { return sizeof(State) + HeapOf(states_[slot]); }

  void Resize(size_t slots) override {
    for (size_t slot = slots; slot < states_.size(); ++slot) heap_bytes_ -= HeapOf(states_[slot]);
    states_.resize(slots);
  }

  void Update(const Block& rows, const Column& column, std::string_view device,
              std::span<const Run> runs) override {
    const bool dense = column.size() == rows.size();
    for (const Run& run : runs) {
      const Points points{rows.times, column, device,
                          dense ? run.begin : column.CountBefore(run.begin),
                          dense ? run.end : column.CountBefore(run.end)};
      if (points.size() > 0) Change(run.slot, [&](State& state) { Take(state, points); });
    }
  }

  void Bridge(uint32_t slot, const LineSegment& segment) override {
    if constexpr (kCovers) states_[slot].Cover(segment, context_);
  }

  void Absorb(uint32_t slot, const Summary& summary) override {
    if constexpr (requires(State state) { state.Absorb(summary, context_); }) {
      Change(slot, [&](State& state) { state.Absorb(summary, context_); });
    }
  }

  void Merge(States& from, size_t first, std::span<const uint32_t> slots) override {
    auto& other = static_cast<StateColumn&>(from);
    for (const uint32_t slot : slots) {
      other.Change(first++, [&](State& taken) {
        Change(slot, [&](State& state) { state.Merge(taken, context_); });
      });
    }
  }

  std::unique_ptr<States> Extract(std::span<const uint32_t> slots) override {
    auto taken = std::make_unique<StateColumn>(
        StateContext{context_.type, context_.parameter, {context_.overflow.space}}, many_rows_);
    taken->states_.reserve(slots.size());
    for (const uint32_t slot : slots) {
      taken->heap_bytes_ += HeapOf(states_[slot]);
      taken->states_.push_back(std::exchange(states_[slot], {}));
    }
    heap_bytes_ -= taken->heap_bytes_;
    return taken;
  }

  absl::Status Finish(uint32_t field, Block& rows) override {
    Column column{field};
    Column devices{field + 1, FieldType::kText};
    column.words.reserve(states_.size());
    const std::vector<int64_t> starts =
        many_rows_ ? std::exchange(rows.times, {}) : std::vector<int64_t>();
    for (uint32_t slot = 0; slot < states_.size(); ++slot) {
      Output output{column, slot, many_rows_ ? starts[slot] : rows.times[slot], &rows.times,
                    &devices};
      VARVE_RETURN_IF_ERROR(states_[slot].Finish(output, context_));
    }
    if (!column.empty()) rows.columns.push_back(std::move(column));
    if (!devices.empty()) rows.columns.push_back(std::move(devices));
    return context_.status;
  }

  void Encode(ByteWriter& out) override {
    for (State& state : states_) {
      WriteMember(state, out);
      if constexpr (kHasBag) state.bag.Encode(out);
    }
  }

  void Decode(ByteReader& in) override {
    for (uint32_t slot = 0; slot < states_.size() && in.ok(); ++slot) {
      Change(slot, [&](State& state) {
        ReadMember(state, in);
        if constexpr (kHasBag) context_.status.Update(state.bag.Decode(in, context_.overflow));
      });
    }
  }

  size_t CountSpilled() const override {
    size_t runs = 0;
    if constexpr (kHasBag) {
      for (const State& state : states_) runs += state.bag.runs();
    }
    return runs;
  }

  absl::Status EncodeSpilled(ByteWriter& out) override {
    if constexpr (kHasBag) {
      auto& [slot, run] = next_spilled_;
      for (; run == states_[slot].bag.runs(); run = 0) ++slot;
      out.Varint(slot);
      return states_[slot].bag.EncodeRun(run++, out);
    }
    return absl::OkStatus();
  }

  void DecodeSpilled(ByteReader& in) override {
    const uint64_t slot = in.Varint();
    if (!kHasBag || slot >= states_.size()) return in.Fail();
    if constexpr (kHasBag) {
      Change(slot, [&](State& state) {
        context_.status.Update(state.bag.Decode(in, context_.overflow));
      });
    }
  }

 private:
  static constexpr bool kHasBag = requires(State state) { state.bag; };
  static constexpr bool kCovers = requires { &State::Cover; };

  static size_t HeapOf(const State& state) {
    if constexpr (kHasBag) return state.bag.HeapBytes();
    if constexpr (requires { state.HeapBytes(); }) return state.HeapBytes();
    return 0;
  }

  // Keeps `heap_bytes_` right.
  template <typename Body>
  void Change(size_t slot, Body body) {
    heap_bytes_ -= HeapOf(states_[slot]);
    body(states_[slot]);
    heap_bytes_ += HeapOf(states_[slot]);
  }

  void Take(State& state, const Points& points) {
    if constexpr (kCovers) {
      const std::vector<Word>& words = points.column.words;
      for (size_t i = points.begin + 1; i < points.end; ++i) {
        state.Cover({points.TimeAt(i - 1), points.TimeAt(i), words[i - 1], words[i]}, context_);
      }
    } else {
      state.Update(points, context_);
    }
  }

  StateContext context_;
  const bool many_rows_;
  std::vector<State> states_;
  size_t heap_bytes_ = 0;
  // The slot and the run that EncodeSpilled() has reached.
  std::pair<size_t, size_t> next_spilled_;
};

// `ForReals` and `ForText` are the states for those types, if they need others than integers do.
template <typename State, typename ForReals = State, typename ForText = State>
std::unique_ptr<States> NewStatesOf(const AggregateCall& call, SpillSpace& spill) {
  const StateContext context{call.type, call.parameter, {&spill}};
  const bool many_rows = call.function->rows != AggregateFunction::Rows::kOne;
  if (call.type == FieldType::kText)
    return std::make_unique<StateColumn<ForText>>(context, many_rows);
  if (IsFloating(call.type)) return std::make_unique<StateColumn<ForReals>>(context, many_rows);
  return std::make_unique<StateColumn<State>>(context, many_rows);
}

}  // namespace varve

// The operator op::Aggregate.

#include <algorithm>
#include <numeric>

#include "common/base/status.h"
#include "query/expressions/evaluate.h"
#include "query/operators/group_table.h"
#include "query/operators/operators.h"
#include "query/operators/spilled_pieces.h"

namespace varve {
namespace {

// The states that may be added between two looks at the table's size.
constexpr size_t kStatesPerStep = 2048;

// Gives the states of an aggregate. Groups that span the input's keys come once it has ended. If
// each key is a group, its buckets come as soon as no later point can change them.
class AggregateStream final : public ResultStream {
 public:
  AggregateStream(const op::Aggregate& aggregate, const Buckets& buckets, StreamPtr input,
                  const Workspace& workspace)
      : aggregate_(aggregate),
        buckets_(buckets),
        workspace_(workspace),
        input_(std::move(input)),
        table_(aggregate, workspace.spill),
        spilled_(&aggregate, workspace),
        by_input_(aggregate.calls.size()),
        streams_(aggregate.by_key) {
    std::iota(by_input_.begin(), by_input_.end(), 0);
    std::ranges::sort(by_input_, {}, [this](uint32_t call) { return InputOf(call); });
    for (uint32_t call = 0; call < aggregate.calls.size(); ++call) {
      const Reach reach = aggregate.calls[call].function->reach;
      if (reach != Reach::kNone) trails_.push_back({call});
      if (reach == Reach::kPrevious)
        trails_.back().own = aggregate.calls[call].NewStates(workspace.spill);
      if (reach >= Reach::kBothSides) streams_ = false;
    }
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (ready_ == nullptr) {
      if (input_ == nullptr) return false;
      VARVE_RETURN_IF_ERROR(Advance());
    }
    if (ready_ != nullptr) {
      VARVE_ASSIGN_OR_RETURN(const bool more, ready_->Next(piece));
      if (more) return true;
      ready_.reset();
    }
    piece.ClearRows();
    piece.key = aggregate_.by_key ? taken_.key : "";
    return input_ != nullptr;
  }

 private:
  // What a call with a reach remembers of the current key.
  struct Trail {
    uint32_t call = 0;
    // The key's latest point.
    std::optional<std::pair<int64_t, Word>> latest;
    // For Reach::kPrevious: the key's own state, and the start of its bucket while it has one.
    std::unique_ptr<States> own;
    std::optional<int64_t> own_start;
  };

  uint32_t InputOf(uint32_t call) const { return aggregate_.calls[call].input; }

  // Does a bounded amount of work.
  absl::Status Advance() {
    if (begin_ == end_ && !enters_key_) {
      VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(taken_));
      if (!more) input_.reset();
      begin_ = 0;
      end_ = taken_.rows.size();
      if (!more || key_ != taken_.key) {
        key_.reset();
        // A piece without rows need not have its key's tags.
        enters_key_ = more && end_ > 0;
        for (Trail& trail : trails_) Settle(trail);
        if ((!more || aggregate_.by_key) && (table_.size() > 0 || !spilled_.empty())) {
          VARVE_ASSIGN_OR_RETURN(StreamPtr drained, table_.Drain());
          ready_ = spilled_.Merge(std::move(drained));
          return absl::OkStatus();
        }
      }
      if (!more) return absl::OkStatus();
    }
    if (std::exchange(enters_key_, false)) EnterKey();
    if (begin_ == end_) return absl::OkStatus();
    FindRuns();
    VARVE_RETURN_IF_ERROR(TakeRuns());
    return MakeRoom();
  }

  void EnterKey() {
    key_ = taken_.key;
    key_buckets_ = 0;
    for (Trail& trail : trails_) trail.latest.reset();
    if (aggregate_.by_key) return table_.Enter(taken_.key, taken_.tags);
    table_.Enter(KeyOfGroup(aggregate_.keys, taken_.key, taken_.tags));
  }

  int64_t StartOf(const TimeRange& bucket) const {
    return aggregate_.buckets.whole() ? 0 : bucket.min;
  }

  // Cuts the next of the taken rows into runs, one for each bucket.
  void FindRuns() {
    const std::vector<int64_t>& times = taken_.rows.times;
    const bool descending = aggregate_.descending;
    runs_.clear();
    starts_.clear();
    while (begin_ < end_ && runs_.size() * aggregate_.calls.size() < kStatesPerStep) {
      const int64_t time = times[descending ? end_ - 1 : begin_];
      const bool is_new = !bucket_.Contains({time, time});
      if ((is_new || key_buckets_ == 0) && key_buckets_++ >= aggregate_.limit &&
          aggregate_.limit > 0)
        return SkipRestOfKey();
      if (is_new) bucket_ = buckets_.Of(time);
      const auto rest = std::span(times).subspan(begin_, end_ - begin_);
      const size_t edge = begin_ + ((descending ? std::ranges::lower_bound(rest, bucket_.min)
                                                : std::ranges::upper_bound(rest, bucket_.max)) -
                                    rest.begin());
      starts_.push_back(StartOf(bucket_));
      runs_.push_back({table_.SlotOf(starts_.back()),
                       static_cast<uint32_t>(descending ? edge : begin_),
                       static_cast<uint32_t>(descending ? end_ : edge)});
      (descending ? end_ : begin_) = edge;
    }
  }

  // The first buckets of a group are among the first buckets of each of its keys.
  void SkipRestOfKey() {
    begin_ = end_;
    input_->SkipKey();
    if (aggregate_.IsOneGroup())
      input_->Narrow(aggregate_.descending ? TimeRange{.min = bucket_.min}
                                           : TimeRange{.max = bucket_.max});
  }

  absl::Status TakeRuns() {
    if (runs_.empty()) return absl::OkStatus();
    for (uint32_t call = 0; !taken_.statistics.empty() && call < aggregate_.calls.size(); ++call) {
      const Summary& summary = taken_.statistics[InputOf(call)];
      if (summary.count > 0) table_.StatesOf(call).Absorb(runs_.front().slot, summary);
    }
    for (const Column& column : taken_.rows.columns) {
      for (const uint32_t call : std::ranges::equal_range(
               by_input_, column.field, {}, [this](uint32_t each) { return InputOf(each); })) {
        const AggregateCall& called = aggregate_.calls[call];
        if (called.type != column.type || called.function->reach == Reach::kPrevious) continue;
        table_.StatesOf(call).Update(taken_.rows, column, taken_.key, runs_);
        VARVE_RETURN_IF_ERROR(table_.StatesOf(call).status());
      }
    }
    // These may spill the table, after which the runs' slots mean nothing.
    for (Trail& trail : trails_) VARVE_RETURN_IF_ERROR(Follow(trail));
    return absl::OkStatus();
  }

  // Gives a call the segment that leads up to the first point of each run.
  absl::Status Follow(Trail& trail) {
    const Column* const column =
        FindColumn(taken_.rows, InputOf(trail.call), aggregate_.calls[trail.call].type);
    for (size_t i = 0; i < runs_.size(); ++i) {
      if (trail.own_start != starts_[i]) Settle(trail);
      const size_t first = column == nullptr ? 0 : column->CountBefore(runs_[i].begin);
      const size_t end = column == nullptr ? 0 : column->CountBefore(runs_[i].end);
      if (first == end) continue;
      const auto point = [&](size_t value) {
        return std::pair(taken_.rows.times[column->RowOf(value)], column->words[value]);
      };
      if (aggregate_.buckets.as_sql && !aggregate_.buckets.whole() && trail.latest &&
          trail.latest->first < starts_[i])
        trail.latest.reset();
      const auto [to_time, to] = point(first);
      const auto [from_time, from] = trail.latest.value_or(point(first));
      const LineSegment segment{from_time, to_time, from, to};
      trail.latest = point(end - 1);
      if (trail.own == nullptr) {
        VARVE_RETURN_IF_ERROR(Share(trail.call, segment));
        continue;
      }
      trail.own_start = starts_[i];
      trail.own->Resize(1);
      trail.own->Bridge(0, segment);
      const States::Run run{0, runs_[i].begin, runs_[i].end};
      trail.own->Update(taken_.rows, *column, taken_.key, {&run, 1});
    }
    return absl::OkStatus();
  }

  // Merges the key's own state into its group's.
  void Settle(Trail& trail) {
    if (!trail.own_start) return;
    const uint32_t slot = table_.SlotOf(*trail.own_start);
    table_.StatesOf(trail.call).Merge(*trail.own, 0, {&slot, 1});
    trail.own->Resize(0);
    trail.own_start.reset();
  }

  // Gives each bucket that the segment crosses its part.
  absl::Status Share(uint32_t call, LineSegment segment) {
    const bool skips_gap = aggregate_.calls[call].function->reach == Reach::kAcrossGaps;
    if (!skips_gap &&
        buckets_.CountAtLeast({segment.from_time, segment.to_time}) > aggregate_.max_groups)
      return TooManyGroups(aggregate_.max_groups);
    for (size_t crossed = 1;; ++crossed) {
      const TimeRange bucket =
          buckets_.Of(skips_gap && crossed > 1 ? segment.to_time : segment.begin);
      const bool is_last = bucket.max >= segment.to_time;
      segment.end = is_last ? segment.to_time : bucket.max + 1;
      const uint32_t slot = table_.SlotOf(StartOf(bucket));
      table_.StatesOf(call).Bridge(slot, segment);
      if (is_last) return absl::OkStatus();
      segment.begin = segment.end;
      if (crossed % kStatesPerStep != 0) continue;
      VARVE_RETURN_IF_ERROR(workspace_.cancellation.Check());
      VARVE_RETURN_IF_ERROR(MakeRoom());
    }
  }

  absl::Status MakeRoom() {
    // The coordinator counts the rows too. This only ends hopeless work early.
    if (!aggregate_.by_key && aggregate_.limit == 0 && table_.size() > aggregate_.max_groups)
      return TooManyGroups(aggregate_.max_groups);
    const size_t bytes = table_.Bytes();
    if (streams_ && spilled_.empty() && table_.size() > 1 &&
        bytes > std::min(kPieceBytes, workspace_.state_bytes)) {
      VARVE_ASSIGN_OR_RETURN(ready_, table_.Drain(/*but_newest=*/true));
      return absl::OkStatus();
    }
    // One slot takes no less memory for having been spilled, once it is merged again.
    if (bytes <= workspace_.state_bytes || table_.size() < 2) return absl::OkStatus();
    VARVE_ASSIGN_OR_RETURN(StreamPtr drained, table_.Drain());
    return spilled_.Add(std::move(drained));
  }

  const op::Aggregate& aggregate_;
  const Buckets buckets_;
  const Workspace workspace_;
  // Null once it has ended.
  StreamPtr input_;
  GroupTable table_;
  SpilledRuns spilled_;
  // The positions of the calls, in order of the columns that they take.
  std::vector<uint32_t> by_input_;
  std::vector<Trail> trails_;
  // Whether a key's bucket is complete as soon as its next one has begun.
  bool streams_;
  // Complete states that have yet to be handed on.
  StreamPtr ready_;

  // The latest piece of the input. Its rows from `begin_` up to `end_` are still to be taken.
  ResultPiece taken_;
  size_t begin_ = 0;
  size_t end_ = 0;
  // Whether that piece has another key than `key_`, which is the one that the table was told of.
  bool enters_key_ = false;
  std::optional<std::string> key_;
  uint64_t key_buckets_ = 0;
  TimeRange bucket_ = TimeRange::None();
  std::vector<States::Run> runs_;
  // The start of each run's bucket.
  std::vector<int64_t> starts_;
};

class FinishedStream final : public ResultStream {
 public:
  FinishedStream(const op::Aggregate& aggregate, StreamPtr input, SpillSpace& spill)
      : aggregate_(aggregate),
        spill_(spill),
        input_(std::move(input)),
        owes_row_(aggregate.IsOneGroup() && aggregate.buckets.whole()) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (input_ == nullptr) return false;
    VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(piece));
    if (!more) {
      input_.reset();
      if (!owes_row_) return false;
      piece = {.rows = {.times = {0}}};
      for (const AggregateCall& call : aggregate_.calls)
        piece.states.emplace_back(call.NewStates(spill_))->Resize(1);
    }
    owes_row_ = owes_row_ && piece.rows.empty();
    std::vector<Column>& columns = piece.rows.columns;
    columns.reserve(piece.states.size());
    for (uint32_t i = 0; i < piece.states.size(); ++i) {
      const AggregateCall& call = aggregate_.calls[i];
      const size_t added = columns.size();
      const absl::Status status = piece.states[i]->Finish(i, piece.rows);
      // These two say what is wrong with the result, as the end of a sentence about it.
      if (absl::IsOutOfRange(status) || absl::IsInvalidArgument(status)) {
        return absl::Status(status.code(), fmt::format("the {} of {} {}", call.function->name,
                                                       call.label, MessageOf(status)));
      }
      VARVE_RETURN_IF_ERROR(status);
      if (added < columns.size()) columns[added].type = call.ResultType();
    }
    piece.states.clear();
    return true;
  }

 private:
  const op::Aggregate& aggregate_;
  SpillSpace& spill_;
  // Null once it has ended.
  StreamPtr input_;
  // As in SQL, one group over all of time has a row even if it has no points.
  bool owes_row_;
};

}  // namespace

absl::StatusOr<StreamPtr> RunAggregate(const op::Aggregate& aggregate, StreamPtr input,
                                       const Workspace& workspace) {
  VARVE_ASSIGN_OR_RETURN(const Buckets buckets, Buckets::Create(aggregate.buckets));
  StreamPtr states =
      std::make_unique<AggregateStream>(aggregate, buckets, std::move(input), workspace);
  return aggregate.partial ? std::move(states)
                           : FinishAggregate(aggregate, std::move(states), workspace);
}

StreamPtr FinishAggregate(const op::Aggregate& aggregate, StreamPtr input,
                          const Workspace& workspace) {
  return std::make_unique<FinishedStream>(aggregate, std::move(input), workspace.spill);
}

}  // namespace varve

#include "query/operators/operators.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "query/expressions/evaluate.h"

namespace varve {
namespace {

// An operator that changes each piece by itself.
class PieceByPiece final : public ResultStream {
 public:
  using Change = std::function<absl::Status(ResultPiece&)>;

  PieceByPiece(StreamPtr input, Change change, Cancellation cancellation)
      : input_(std::move(input)),
        change_(std::move(change)),
        cancellation_(std::move(cancellation)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(piece));
    if (!more || piece.rows.empty()) return more;
    // A long chain of these can spend seconds on one piece.
    VARVE_RETURN_IF_ERROR(cancellation_.Check());
    VARVE_RETURN_IF_ERROR(change_(piece));
    return true;
  }
  void SkipKey() override { input_->SkipKey(); }

 private:
  const StreamPtr input_;
  const Change change_;
  const Cancellation cancellation_;
};

void AddColumn(Column column, Block& rows) {
  if (!column.empty()) rows.ColumnFor(column.field, column.type) = std::move(column);
}

PieceByPiece::Change ChangeOf(const op::Compute& compute) {
  return [&compute](ResultPiece& piece) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(
        Column column, Evaluate(compute.expr, {piece.key, piece.tags, piece.rows}, compute.output));
    AddColumn(std::move(column), piece.rows);
    return absl::OkStatus();
  };
}

PieceByPiece::Change ChangeOf(const op::Step& step) {
  return
      [&step, key = std::optional<std::string>(), state = StepState()](ResultPiece& piece) mutable {
        const Column* const input = FindColumn(piece.rows, step.input, step.type);
        if (input == nullptr) return absl::OkStatus();
        Column output{step.output, step.function->ResultType(step.type).value_or(step.type)};
        for (size_t i = 0; i < input->size(); ++i) {
          const int64_t time = piece.rows.times[input->RowOf(i)];
          if (i > 0 || key == piece.key) {
            state.segment = {state.segment.to_time, time, state.segment.to, input->words[i]};
            state.has_previous = true;
          } else {
            key = piece.key;
            state = {step.type, step.parameter, {time, time, input->words[i], input->words[i]}};
          }
          bool overflowed = false;
          if (const std::optional<Word> word = step.function->next(state, overflowed))
            output.Add(input->RowOf(i), *word);
          if (!overflowed) continue;
          return absl::OutOfRangeError(
              fmt::format("{} gives a value that does not fit in INT64; multiply its argument by "
                          "1.0 to work in DOUBLE",
                          step.function->name));
        }
        AddColumn(std::move(output), piece.rows);
        return absl::OkStatus();
      };
}

void KeepMarked(std::span<const uint8_t> marks, Block& rows) {
  if (std::ranges::find(marks, 0) != marks.end()) rows = MarkedRows(rows, marks);
}

PieceByPiece::Change ChangeOf(const op::Filter& filter) {
  return [&filter](ResultPiece& piece) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(const auto marks,
                           MarkPassing(filter.condition, {piece.key, piece.tags, piece.rows}));
    KeepMarked(marks, piece.rows);
    return absl::OkStatus();
  };
}

PieceByPiece::Change ChangeOf(const op::Keep& keep) {
  // A column is copied only if it is wanted again.
  std::map<uint32_t, uint32_t> last_use;
  for (uint32_t i = 0; i < keep.columns.size(); ++i) last_use[keep.columns[i]] = i;
  std::vector<uint8_t> moves(keep.columns.size());
  for (const auto& [column, use] : last_use) moves[use] = 1;
  return [&keep, moves = std::move(moves)](ResultPiece& piece) {
    std::vector<Column> kept;
    kept.reserve(std::min(keep.columns.size(), piece.rows.columns.size()));
    std::vector<uint8_t> has_value(keep.required == 0 ? 0 : piece.rows.size());
    for (uint32_t i = 0; i < keep.columns.size(); ++i) {
      const auto found =
          std::ranges::lower_bound(piece.rows.columns, keep.columns[i], {}, &Column::field);
      if (found == piece.rows.columns.end() || found->field != keep.columns[i]) continue;
      Column& column =
          moves[i] != 0 ? kept.emplace_back(std::move(*found)) : kept.emplace_back(*found);
      column.field = i;
      if (i < keep.required && column.size() == piece.rows.size()) has_value.clear();
      for (size_t value = 0; i < keep.required && !has_value.empty() && value < column.size();
           ++value)
        has_value[column.RowOf(value)] = 1;
    }
    piece.rows.columns = std::move(kept);
    KeepMarked(has_value, piece.rows);
    return absl::OkStatus();
  };
}

PieceByPiece::Change ChangeOf(const op::Flip& /*flip*/) {
  return [](ResultPiece& piece) {
    ReverseRows(piece.rows);
    return absl::OkStatus();
  };
}

PieceByPiece::Change ChangeOf(const op::Carry& /*carry*/) {
  // `latest` has one row, with each column's latest value.
  return [key = std::string(), latest = Block()](ResultPiece& piece) mutable {
    if (std::exchange(key, piece.key) != piece.key) latest = {};
    for (const Column& column : latest.columns) piece.rows.ColumnFor(column.field, column.type);
    for (Column& column : piece.rows.columns) {
      const Column own = std::exchange(column, {column.field, column.type});
      Column& before = latest.ColumnFor(own.field, own.type);
      for (uint32_t row = 0, taken = 0; row < piece.rows.size(); ++row) {
        if (taken < own.size() && own.RowOf(taken) == row) ++taken;
        if (taken > 0 || !before.empty())
          column.AddFrom(row, taken > 0 ? own : before, taken > 0 ? taken - 1 : 0);
      }
      before.Clear();
      before.AddFrom(0, column, column.size() - 1);
    }
    return absl::OkStatus();
  };
}

PieceByPiece::Change StampingOf(const op::Stamp& stamp, const Buckets& buckets) {
  return [&stamp, buckets](ResultPiece& piece) {
    for (int64_t& time : piece.rows.times)
      time = stamp.buckets.whole() ? stamp.time : buckets.Of(time).min;
    return absl::OkStatus();
  };
}

class LimitedStream final : public ResultStream {
 public:
  LimitedStream(const op::Limit& limit, StreamPtr input)
      : limit_(limit), input_(std::move(input)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    using enum op::Limit::Of;
    if (limit_.of == kRows && counted_ >= end_) return false;
    VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(piece));
    if (!more || piece.rows.empty()) return more;
    if (limit_.of != kRows && key_ != piece.key) {
      key_ = piece.key;
      counted_ = limit_.of == kKeys ? counted_ + 1 : 0;
    }
    if (limit_.of == kKeys) {
      if (counted_ <= limit_.offset) piece.ClearRows();
      return counted_ <= end_;
    }
    const auto row_at = [&](uint64_t count) {
      return std::min<uint64_t>(count - std::min(count, counted_), piece.rows.size());
    };
    const size_t begin = row_at(limit_.offset);
    const size_t end = row_at(end_);
    counted_ += piece.rows.size();
    if (end - begin < piece.rows.size()) {
      const Block all = std::exchange(piece.rows, {});
      piece.rows.Append(all, begin, end);
    }
    if (limit_.of == kRowsOfEachKey && counted_ >= end_) input_->SkipKey();
    return true;
  }

 private:
  const op::Limit& limit_;
  const StreamPtr input_;
  const uint64_t end_ = limit_.Reads() > 0 ? limit_.Reads() : UINT64_MAX;
  // The rows or keys that have come so far, and the latest key.
  uint64_t counted_ = 0;
  std::optional<std::string> key_;
};

absl::Status KeyByTags(ResultPiece& piece) {
  piece.key.clear();
  for (const Tag& tag : DecodeTags(piece.tags)) piece.key += tag.key + '\0' + tag.value + '\0';
  return absl::OkStatus();
}

class TagKeyStream final : public ResultStream {
 public:
  explicit TagKeyStream(StreamPtr input) : input_(std::move(input)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (tags_.empty()) {
      VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(piece));
      if (more && !piece.rows.empty()) tags_ = DecodeTags(piece.tags);
      piece = {};
      if (tags_.empty()) return more;
    }
    piece = {.key = std::move(tags_.back().key), .rows = {.times = {0}}};
    tags_.pop_back();
    return true;
  }

 private:
  const StreamPtr input_;
  std::vector<Tag> tags_;
};

struct OperatorRunner {
  using Result = absl::StatusOr<StreamPtr>;

  StreamPtr input;
  const Workspace& workspace;

  Result operator()(const auto& each) {
    return std::make_unique<PieceByPiece>(std::move(input), ChangeOf(each), workspace.cancellation);
  }
  Result operator()(const op::TagKeys& keys) {
    if (keys.all_in_one)
      return std::make_unique<PieceByPiece>(std::move(input), KeyByTags, workspace.cancellation);
    return std::make_unique<TagKeyStream>(std::move(input));
  }
  Result operator()(const op::Limit& limit) {
    return std::make_unique<LimitedStream>(limit, std::move(input));
  }
  Result operator()(const op::Aggregate& aggregate) {
    return RunAggregate(aggregate, std::move(input), workspace);
  }
  Result operator()(const op::Fill& fill) { return RunFill(fill, std::move(input), workspace); }
  Result operator()(const op::Pick& pick) { return RunPick(pick, std::move(input), workspace); }
  Result operator()(const op::Regroup& regroup) {
    return RunRegroup(regroup, std::move(input), workspace);
  }
  Result operator()(const op::Stamp& stamp) {
    VARVE_ASSIGN_OR_RETURN(const Buckets buckets, Buckets::Create(stamp.buckets));
    return std::make_unique<PieceByPiece>(std::move(input), StampingOf(stamp, buckets),
                                          workspace.cancellation);
  }
  Result operator()(const op::Sort& sort) { return RunSort(sort, std::move(input), workspace); }
};

double GuessBytes(const op::Aggregate& aggregate, const TimeRange& times, uint64_t keys) {
  constexpr double kBytesPerState = 64;
  constexpr double kShortestMonth = 28 * 86400e9;
  bool streams = aggregate.by_key;
  for (const AggregateCall& call : aggregate.calls) {
    if (call.function->keeps_points) return HUGE_VAL;
    streams = streams && call.function->reach < Reach::kBothSides;
  }
  const double width =
      static_cast<double>(aggregate.buckets.every) + aggregate.buckets.months * kShortestMonth;
  double rows = width == 0 || times.empty()
                    ? 1
                    : static_cast<double>(NanosBetween(times.min, times.max)) / width + 2;
  if (aggregate.limit > 0) rows = std::min(rows, 4 * static_cast<double>(aggregate.limit));
  if (!aggregate.keys.empty()) rows *= static_cast<double>(keys);
  const double row_bytes = kBytesPerState * static_cast<double>(aggregate.calls.size() + 2);
  return streams ? row_bytes + std::min<double>(rows * row_bytes, 2 * kPieceBytes)
                 : rows * row_bytes;
}

}  // namespace

absl::StatusOr<StreamPtr> RunOperators(std::span<const Operator> operators, StreamPtr input,
                                       const Workspace& workspace) {
  for (const Operator& each : operators) {
    VARVE_ASSIGN_OR_RETURN(input, std::visit(OperatorRunner{std::move(input), workspace}, each));
  }
  return input;
}

StateGuess GuessState(std::span<const Operator> operators, const TimeRange& times, uint64_t keys) {
  // A sort with a limit holds twice as many rows before it drops the worse half.
  constexpr double kBytesPerSortedRow = 2 * 512;
  constexpr double kUnbounded = 0x1p50;
  // Regrouping spills whole blocks, which costs so little that more memory would hardly speed it
  // up.
  constexpr double kBytesToRegroup = 8 << 20;
  StateGuess guess;
  const auto add = [&](double bytes) {
    ++guess.operators;
    guess.bytes =
        std::max(guess.bytes, static_cast<uint64_t>(std::min(bytes + kPieceBytes, kUnbounded)));
  };
  for (const Operator& each : operators) {
    if (const auto* const aggregate = std::get_if<op::Aggregate>(&each))
      add(GuessBytes(*aggregate, times, keys));
    if (const auto* const sort = std::get_if<op::Sort>(&each)) {
      add(sort->limit == 0 ? kUnbounded : kBytesPerSortedRow * static_cast<double>(sort->limit));
    }
    if (const auto* const regroup = std::get_if<op::Regroup>(&each)) {
      const bool is_bounded = regroup->limit > 0 && regroup->keys.empty();
      add(std::min(
          is_bounded ? kBytesPerSortedRow * static_cast<double>(regroup->limit) : kUnbounded,
          kBytesToRegroup));
    }
    if (const auto* const pick = std::get_if<op::Pick>(&each))
      add(kBytesPerSortedRow * std::clamp<double>(pick->parameter, 1, kMaxCount));
  }
  return guess;
}

}  // namespace varve

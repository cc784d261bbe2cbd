// The operator op::Pick.

#include <algorithm>
#include <numeric>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "query/expressions/evaluate.h"
#include "query/functions/state_column.h"
#include "query/operators/operators.h"
#include "query/operators/spilled_pieces.h"

namespace varve {
namespace {

// Chooses among the rows of one key and bucket.
class RowChoice {
 public:
  virtual ~RowChoice() = default;

  // Offers the rows that have values [begin, end) of `column`, of which there are some.
  virtual absl::Status Offer(const Block& rows, const Column& column, size_t begin, size_t end) = 0;

  // Gives the chosen rows in the order in which they came, and starts afresh.
  virtual absl::StatusOr<Block> Take() = 0;
};

// The rows with the greatest or least values, or the first or last row.
class BestRows final : public RowChoice {
 public:
  explicit BestRows(const op::Pick& pick)
      : pick_(pick), wanted_(static_cast<size_t>(pick.parameter)) {}

  absl::Status Offer(const Block& rows, const Column& column, size_t begin, size_t end) override {
    const auto time = [&](size_t i) { return rows.times[column.RowOf(i)]; };
    // Only the rows at the first or the last time can win.
    if (pick_.rule == Rule::kFirst || pick_.rule == Rule::kLast) {
      const auto all = std::views::iota(begin, end);
      const auto ties = std::ranges::equal_range(
          all, time(pick_.rule == Rule::kFirst ? begin : end - 1), {}, time);
      std::tie(begin, end) = std::pair(ties.front(), ties.back() + 1);
    }
    // The best of these rows are found before any is copied. `best` is a heap with the worst on
    // top.
    std::vector<size_t> best;
    const auto before = [&](size_t a, size_t b) { return Beats(rows, column, a, b); };
    for (size_t i = begin; i < end; ++i) {
      if (best.size() == wanted_ && !before(i, best.front())) continue;
      if (IsFloating(column.type) && IsNanWord(column.type, column.words[i])) continue;
      best.push_back(i);
      std::ranges::push_heap(best, before);
      if (best.size() <= wanted_) continue;
      std::ranges::pop_heap(best, before);
      best.pop_back();
    }
    std::ranges::sort(best);
    for (const size_t i : best) held_.Append(rows, column.RowOf(i), column.RowOf(i) + 1);
    if (held_.size() > 2 * wanted_) DropWorst();
    return absl::OkStatus();
  }

  absl::StatusOr<Block> Take() override {
    if (held_.size() > wanted_) DropWorst();
    return std::exchange(held_, {});
  }

 private:
  using Rule = op::Pick::Rule;

  // Whether value `a` of the column is to be kept rather than value `b`.
  bool Beats(const Block& rows, const Column& column, size_t a, size_t b) const {
    if (pick_.rule == Rule::kFirst || pick_.rule == Rule::kLast) {
      const int64_t a_time = rows.times[column.RowOf(a)];
      const int64_t b_time = rows.times[column.RowOf(b)];
      if (a_time != b_time) return (a_time < b_time) == (pick_.rule == Rule::kFirst);
    }
    const std::strong_ordering order =
        column.type == FieldType::kText
            ? column.TextAt(a) <=> column.TextAt(b)
            : RankOf(column.type, column.words[a]) <=> RankOf(column.type, column.words[b]);
    return std::is_eq(order) ? a < b : std::is_lt(order) == (pick_.rule == Rule::kLeast);
  }

  void DropWorst() {
    const Column& column = *FindColumn(held_, pick_.column);
    std::vector<uint32_t> best(held_.size());
    std::iota(best.begin(), best.end(), 0);
    std::ranges::nth_element(best, best.begin() + static_cast<ptrdiff_t>(wanted_),
                             [&](size_t a, size_t b) { return Beats(held_, column, a, b); });
    best.resize(wanted_);
    std::ranges::sort(best);
    held_ = RowsAt(held_, best);
  }

  const op::Pick& pick_;
  const size_t wanted_;
  // Each of these rows has a value in the column.
  Block held_;
};

// The row at a percentile. All rows wait, on disk if they are many, until its value is known.
class RowAtPercentile final : public RowChoice {
 public:
  RowAtPercentile(const op::Pick& pick, const Workspace& workspace)
      : pick_(pick), workspace_(workspace), waiting_({}, workspace.spill) {}

  absl::Status Offer(const Block& rows, const Column& column, size_t begin, size_t end) override {
    for (const Word word : std::span(column.words).subspan(begin, end - begin)) {
      if (!IsNanWord(column.type, word)) ranks_.held().push_back(RankOf(column.type, word));
    }
    VARVE_RETURN_IF_ERROR(ranks_.SpillIfLarge(overflow_));
    ResultPiece piece;
    piece.rows.Append(rows, column.RowOf(begin), column.RowOf(end - 1) + 1);
    return waiting_.Add(piece);
  }

  absl::StatusOr<Block> Take() override {
    std::optional<int64_t> wanted;
    if (const std::optional<uint64_t> position = NearestRank(ranks_.size(), pick_.parameter)) {
      VARVE_ASSIGN_OR_RETURN(const auto found, ranks_.AtRank(*position));
      wanted = found.first;
    }
    ranks_ = {};
    overflow_.file.reset();
    Block chosen;
    VARVE_RETURN_IF_ERROR(ForEachPiece(waiting_, [&](const ResultPiece& piece) {
      const Column& column = *FindColumn(piece.rows, pick_.column);
      for (size_t i = 0; chosen.empty() && i < column.size(); ++i) {
        if (RankOf(column.type, column.words[i]) == wanted)
          chosen.Append(piece.rows, column.RowOf(i), column.RowOf(i) + 1);
      }
      return workspace_.cancellation.Check();
    }));
    return chosen;
  }

 private:
  const op::Pick& pick_;
  const Workspace workspace_;
  PieceQueue waiting_;
  NumberBag ranks_;
  NumberBag::Overflow overflow_{&workspace_.spill};
};

class PickedStream final : public ResultStream {
 public:
  PickedStream(const op::Pick& pick, const Buckets& buckets, StreamPtr input,
               std::unique_ptr<RowChoice> choice)
      : pick_(pick), buckets_(buckets), input_(std::move(input)), choice_(std::move(choice)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (input_ == nullptr) return false;
    if (!std::exchange(holds_next_key_, false)) {
      VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(taken_));
      if (!more) input_.reset();
    }
    piece = {.key = key_, .tags = tags_};
    if (input_ == nullptr || taken_.key != key_) {
      key_ = taken_.key;
      holds_next_key_ = true;
      VARVE_RETURN_IF_ERROR(EndBucket(piece.rows));
      return true;
    }
    const Column* const column = FindColumn(taken_.rows, pick_.column);
    if (column == nullptr) return true;
    piece.tags = tags_ = taken_.tags;
    for (size_t begin = 0, end = 0; begin < column->size(); begin = end) {
      const int64_t time = taken_.rows.times[column->RowOf(begin)];
      if (!bucket_.Contains({time, time})) {
        VARVE_RETURN_IF_ERROR(EndBucket(piece.rows));
        bucket_ = buckets_.Of(time);
      }
      end = std::max(begin + 1, column->CountBefore(taken_.rows.RowsThrough(bucket_.max)));
      VARVE_RETURN_IF_ERROR(choice_->Offer(taken_.rows, *column, begin, end));
    }
    return true;
  }

 private:
  absl::Status EndBucket(Block& out) {
    if (std::exchange(bucket_, TimeRange::None()).empty()) return absl::OkStatus();
    VARVE_ASSIGN_OR_RETURN(const Block chosen, choice_->Take());
    out.Append(chosen, 0, chosen.size());
    return absl::OkStatus();
  }

  const op::Pick& pick_;
  const Buckets buckets_;
  // Null once it has ended.
  StreamPtr input_;
  const std::unique_ptr<RowChoice> choice_;
  ResultPiece taken_;
  // Whether `taken_` is the first piece of `key_`, and has yet to be looked at.
  bool holds_next_key_ = false;
  std::string key_;
  std::string tags_;
  // The bucket that rows have been offered for, if there is one.
  TimeRange bucket_ = TimeRange::None();
};

}  // namespace

absl::StatusOr<StreamPtr> RunPick(const op::Pick& pick, StreamPtr input,
                                  const Workspace& workspace) {
  VARVE_ASSIGN_OR_RETURN(const Buckets buckets, Buckets::Create(pick.buckets));
  std::unique_ptr<RowChoice> choice;
  if (pick.rule == op::Pick::Rule::kPercentile) {
    choice = std::make_unique<RowAtPercentile>(pick, workspace);
  } else {
    choice = std::make_unique<BestRows>(pick);
  }
  return std::make_unique<PickedStream>(pick, buckets, std::move(input), std::move(choice));
}

}  // namespace varve

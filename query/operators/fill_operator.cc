// The operator op::Fill.

#include <cmath>
#include <deque>

#include "common/base/status.h"
#include "query/expressions/evaluate.h"
#include "query/operators/operators.h"
#include "query/operators/spilled_pieces.h"

namespace varve {
namespace {

struct KnownValue {
  int64_t time = 0;
  Word word = 0;
  std::string text;
};

// The value at `time` on the line between two others.
Word Interpolate(FieldType type, const KnownValue& before, int64_t time, const KnownValue& after,
                 bool truncates) {
  // A long double holds every INT64 exactly.
  const long double part = static_cast<long double>(time) - before.time;
  const long double whole = static_cast<long double>(after.time) - before.time;
  const auto number = [type](Word word) {
    return IsFloating(type) ? ToReal(type, word) : static_cast<long double>(AsInteger(word));
  };
  const long double from = number(before.word);
  const long double value = from + (number(after.word) - from) * part / whole;
  if (type == FieldType::kDouble) return ToWord(static_cast<double>(value));
  return type == FieldType::kFloat
             ? ToWord(static_cast<float>(value))
             : ToWord(int64_t{std::llround(truncates ? std::trunc(value) : value)});
}

// It takes in all of a key's rows before it gives any, because a line may lead to a value that is
// any number of buckets ahead.
class FilledStream final : public ResultStream {
 public:
  FilledStream(const op::Fill& fill, const Buckets& buckets, StreamPtr input, SpillSpace& spill)
      : fill_(fill),
        buckets_(buckets),
        input_(std::move(input)),
        waiting_({}, spill),
        lanes_(fill.targets.size()) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    piece.ClearRows();
    if (!left_.empty()) {
      VARVE_RETURN_IF_ERROR(Give(piece));
      return true;
    }
    if (input_ == nullptr) return false;
    if (!std::exchange(holds_next_key_, false)) {
      VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(taken_));
      if (!more) input_.reset();
    }
    if (input_ == nullptr || (!seen_.empty() && taken_.key != key_)) {
      holds_next_key_ = true;
      VARVE_RETURN_IF_ERROR(BeginGiving());
    } else {
      VARVE_RETURN_IF_ERROR(Take());
    }
    piece.key = key_;
    return true;
  }

 private:
  // What is known of one column of the current key.
  struct Lane {
    std::optional<KnownValue> before;
    // The time of its oldest value.
    std::optional<int64_t> oldest;
    // The column's first value in each waiting piece that has one.
    std::deque<KnownValue> firsts;
    // The column in the piece that is being given, and the position of its next value.
    const Column* column = nullptr;
    size_t next = 0;
  };

  absl::Status Take() {
    key_ = taken_.key;
    Block& rows = taken_.rows;
    if (rows.empty()) return absl::OkStatus();
    tags_ = taken_.tags;
    if (seen_.empty()) std::ranges::fill(lanes_, Lane());
    for (const int64_t time : {rows.times.front(), rows.times.back()}) seen_.Extend({time, time});
    for (Column& column : rows.columns) {
      if (column.field >= lanes_.size() || column.type == FieldType::kText) continue;
      std::optional<int64_t>& oldest = lanes_[column.field].oldest;
      oldest = std::min(oldest.value_or(kMaxTime),
                        rows.times[column.RowOf(fill_.descending ? column.size() - 1 : 0)]);
      if (fill_.targets[column.field].type == FieldType::kDouble) {
        for (Word& word : column.words)
          word = column.type == FieldType::kDouble ? word : ToWord(ToReal(column.type, word));
        column.type = FieldType::kDouble;
      }
      lanes_[column.field].firsts.push_back({rows.times[column.RowOf(0)], column.words[0]});
    }
    return waiting_.Add(taken_);
  }

  absl::Status BeginGiving() {
    const TimeRange seen = std::exchange(seen_, TimeRange::None());
    const TimeRange& range = fill_.range;
    if (range.empty() || (seen.empty() && !fill_.one_group)) return absl::OkStatus();
    if (seen.empty() && (range.min == kMinTime || range.max == kMaxTime)) return absl::OkStatus();
    left_ = {range.min == kMinTime ? seen.min : buckets_.Of(range.min).min,
             range.max == kMaxTime ? seen.max : range.max};
    left_.Extend(seen);
    wanted_ = fill_.limit > 0 ? fill_.limit : UINT64_MAX;
    rows_ += std::min(wanted_, buckets_.CountAtLeast(left_));
    return rows_ > fill_.max_groups ? TooManyGroups(fill_.max_groups) : absl::OkStatus();
  }

  absl::Status Give(ResultPiece& piece) {
    piece.key = key_;
    piece.tags = tags_;
    std::vector<Column>& columns = piece.rows.columns;
    for (uint32_t i = 0; i < lanes_.size(); ++i) columns.push_back({i, fill_.targets[i].type});
    while (!left_.empty() && piece.rows.Bytes() < kPieceBytes) {
      if (row_ == given_.rows.size()) VARVE_RETURN_IF_ERROR(LoadWaiting());
      const TimeRange bucket = buckets_.Of(fill_.descending ? left_.max : left_.min);
      const bool exists = row_ < given_.rows.size() &&
                          bucket.Contains({given_.rows.times[row_], given_.rows.times[row_]});
      for (Column& column : columns)
        AddValue(bucket.min, exists, static_cast<uint32_t>(piece.rows.size()), column);
      piece.rows.times.push_back(bucket.min);
      row_ += exists ? 1 : 0;
      if (bucket.Contains(left_) || --wanted_ == 0) {
        left_ = TimeRange::None();
      } else if (fill_.descending) {
        left_.max = bucket.min - 1;
      } else {
        left_.min = bucket.max + 1;
      }
    }
    // The limit may have left some of the key's rows unread.
    while (left_.empty() && !given_.rows.empty()) VARVE_RETURN_IF_ERROR(LoadWaiting());
    std::erase_if(columns, [](const Column& column) { return column.empty(); });
    return absl::OkStatus();
  }

  absl::Status LoadWaiting() {
    VARVE_ASSIGN_OR_RETURN(const bool more, waiting_.Next(given_));
    if (!more) given_.ClearRows();
    row_ = 0;
    for (uint32_t i = 0; i < lanes_.size(); ++i) {
      Lane& lane = lanes_[i];
      lane.column = FindColumn(given_.rows, i, fill_.targets[i].type);
      lane.next = 0;
      if (lane.column != nullptr && !lane.firsts.empty()) lane.firsts.pop_front();
    }
    return absl::OkStatus();
  }

  void AddValue(int64_t start, bool exists, uint32_t row, Column& out) {
    using With = op::Fill::With;
    Lane& lane = lanes_[out.field];
    const op::Fill::Target& target = fill_.targets[out.field];
    const bool is_text = target.type == FieldType::kText;
    const bool has_next = lane.column != nullptr && lane.next < lane.column->size();
    const bool has_own = has_next && exists && lane.column->RowOf(lane.next) == row_;
    if (has_own) {
      lane.before = {start, lane.column->words[lane.next],
                     std::string(is_text ? lane.column->TextAt(lane.next) : "")};
      ++lane.next;
    }
    if (lane.before && (has_own || fill_.with == With::kPrevious)) {
      out.Add(row, is_text ? out.StoreText(lane.before->text) : lane.before->word);
    } else if (lane.before && fill_.with == With::kLinear && target.is_number &&
               (has_next || !lane.firsts.empty())) {
      const KnownValue after = has_next
                                   ? KnownValue{given_.rows.times[lane.column->RowOf(lane.next)],
                                                lane.column->words[lane.next]}
                                   : lane.firsts.front();
      out.Add(row, Interpolate(target.type, *lane.before, start, after, fill_.as_influxql));
    } else if (target.otherwise &&
               (!fill_.as_influxql ||
                (lane.oldest && (fill_.range.min != kMinTime || start > *lane.oldest)))) {
      out.Add(row, *target.otherwise);
    }
  }

  const op::Fill& fill_;
  const Buckets buckets_;
  // Null once it has ended.
  StreamPtr input_;
  ResultPiece taken_;
  // Whether `taken_` is of the key after `key_`, and has yet to be looked at.
  bool holds_next_key_ = false;
  std::string key_;
  std::string tags_;
  // The buckets of the key that have been taken in.
  TimeRange seen_ = TimeRange::None();
  PieceQueue waiting_;
  std::vector<Lane> lanes_;

  // The times of the key that are still to be given.
  TimeRange left_ = TimeRange::None();
  ResultPiece given_;
  size_t row_ = 0;
  // The key's buckets that the limit still allows, and the buckets of all keys so far.
  uint64_t wanted_ = 0;
  uint64_t rows_ = 0;
};

}  // namespace

absl::StatusOr<StreamPtr> RunFill(const op::Fill& fill, StreamPtr input,
                                  const Workspace& workspace) {
  VARVE_ASSIGN_OR_RETURN(const Buckets buckets, Buckets::Create(fill.buckets));
  return std::make_unique<FilledStream>(fill, buckets, std::move(input), workspace.spill);
}

}  // namespace varve

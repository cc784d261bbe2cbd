// The operator op::Sort.

#include <algorithm>

#include "common/base/status.h"
#include "query/expressions/evaluate.h"
#include "query/functions/state_column.h"
#include "query/operators/operators.h"
#include "query/operators/spilled_pieces.h"

namespace varve {
namespace {

// A row on its way through a sort. It passes through spilled runs as a piece whose key is `order`
// and whose tags are `row`.
struct SortedRow {
  // Bytes that compare as the rows do. No two are equal.
  std::string order;
  // From EncodeRows().
  std::string row;
};

class SortedRowStream final : public ResultStream {
 public:
  explicit SortedRowStream(std::vector<SortedRow> rows) : rows_(std::move(rows)) {
    std::ranges::sort(rows_, std::greater(), &SortedRow::order);
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (rows_.empty()) return false;
    piece.key = std::move(rows_.back().order);
    piece.tags = std::move(rows_.back().row);
    piece.rows.times = {0};
    rows_.pop_back();
    return true;
  }

 private:
  // The next is the last.
  std::vector<SortedRow> rows_;
};

void AppendOrder(int64_t number, std::string& order) {
  ByteWriter(order).Big(static_cast<uint64_t>(number) ^ (uint64_t{1} << 63));
}

// A text's end sorts before any byte, even a NUL.
void AppendOrder(std::string_view text, std::string& order) {
  for (const char byte : text) {
    order += byte;
    if (byte == '\0') order += '\1';
  }
  order.append(2, '\0');
}

void AppendOrder(const Column& column, size_t i, std::string& order) {
  if (column.type == FieldType::kText) return AppendOrder(column.TextAt(i), order);
  if (!IsFloating(column.type)) return AppendOrder(AsInteger(column.words[i]), order);
  // Adding zero makes -0.0 tie with 0.0.
  const double real = ToReal(column.type, column.words[i]) + 0.0;
  AppendOrder(std::isnan(real) ? INT64_MAX : RankOf(FieldType::kDouble, ToWord(real)), order);
}

class SortedStream final : public ResultStream {
 public:
  SortedStream(const op::Sort& sort, StreamPtr input, const Workspace& workspace)
      : sort_(sort),
        state_bytes_(workspace.state_bytes),
        input_(std::move(input)),
        spilled_(nullptr, workspace),
        wanted_(sort.limit > 0 ? sort.limit : UINT64_MAX) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (input_ != nullptr) {
      VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(piece));
      for (size_t row = 0; more && row < piece.rows.size(); ++row)
        VARVE_RETURN_IF_ERROR(Add(piece, row));
      piece.ClearRows();
      piece.key.clear();
      if (more) return true;
      input_.reset();
      sorted_ = spilled_.Merge(TakeHeld());
    }
    if (wanted_-- == 0) return false;
    VARVE_ASSIGN_OR_RETURN(const bool more, sorted_->Next(next_));
    if (!more) return false;
    ByteReader in(next_.tags);
    DecodeRows(in, piece);
    if (!in.done()) return absl::InternalError("a temporary file of a sort is damaged");
    return true;
  }

 private:
  void FindOrder(const ResultPiece& piece, size_t row) {
    order_.clear();
    for (const op::Sort::Key& key : sort_.keys) {
      const Column* const column = FindColumn(piece.rows, key.column);
      const std::optional<size_t> i = column == nullptr ? std::nullopt : column->PositionOf(row);
      order_ += i ? '\0' : '\1';
      const size_t start = order_.size();
      if (i) AppendOrder(*column, *i, order_);
      for (size_t at = start; key.descending && at < order_.size(); ++at)
        order_[at] = static_cast<char>(~order_[at]);
    }
    AppendOrder(piece.key, order_);
    const int64_t flip = sort_.newest_first ? -1 : 0;
    AppendOrder(piece.rows.times[row] ^ flip, order_);
    AppendOrder(arrivals_++ ^ flip, order_);
  }

  absl::Status Add(const ResultPiece& piece, size_t row) {
    FindOrder(piece, row);
    if (!worst_.empty() && order_ > worst_) return absl::OkStatus();
    Block one;
    one.Append(piece.rows, row, row + 1);
    SortedRow& added = held_.emplace_back(SortedRow{order_});
    ByteWriter out(added.row);
    EncodeRows(piece.key, piece.tags, one, out);
    bytes_ += BytesOf(added);
    if (sort_.limit > 0 && held_.size() / 2 >= sort_.limit) DropWorst();
    return bytes_ > state_bytes_ ? spilled_.Add(TakeHeld()) : absl::OkStatus();
  }

  static size_t BytesOf(const SortedRow& row) {
    return 2 * sizeof(SortedRow) + row.order.capacity() + row.row.capacity();
  }

  void DropWorst() {
    const auto last = held_.begin() + static_cast<ptrdiff_t>(sort_.limit - 1);
    std::ranges::nth_element(held_, last, {}, &SortedRow::order);
    worst_ = last->order;
    held_.resize(sort_.limit);
    bytes_ = 0;
    for (const SortedRow& row : held_) bytes_ += BytesOf(row);
  }

  StreamPtr TakeHeld() {
    bytes_ = 0;
    return std::make_unique<SortedRowStream>(std::exchange(held_, {}));
  }

  const op::Sort& sort_;
  const uint64_t state_bytes_;
  // Null once it has ended.
  StreamPtr input_;
  std::vector<SortedRow> held_;
  size_t bytes_ = 0;
  SpilledRuns spilled_;
  int64_t arrivals_ = 0;
  std::string order_;
  // Once enough rows are known, the order that a later row must beat to be within the limit.
  std::string worst_;

  StreamPtr sorted_;
  ResultPiece next_;
  uint64_t wanted_;
};

}  // namespace

StreamPtr RunSort(const op::Sort& sort, StreamPtr input, const Workspace& workspace) {
  return std::make_unique<SortedStream>(sort, std::move(input), workspace);
}

}  // namespace varve

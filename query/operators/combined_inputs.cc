// The two ways in which a plan combines the results of other plans.

#include <algorithm>

#include "common/base/status.h"
#include "query/operators/operators.h"

namespace varve {
namespace {

class SuccessiveInputs final : public ResultStream {
 public:
  explicit SuccessiveInputs(std::vector<StreamPtr> inputs) : inputs_(std::move(inputs)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    for (; next_ < inputs_.size(); inputs_[next_++].reset()) {
      absl::StatusOr<bool> more = inputs_[next_]->Next(piece);
      if (more.value_or(true)) return more;
    }
    return false;
  }

 private:
  std::vector<StreamPtr> inputs_;
  size_t next_ = 0;
};

class JoinedInputs final : public ResultStream {
 public:
  JoinedInputs(const QueryPlan& plan, std::vector<StreamPtr> inputs)
      : descending_(plan.descending) {
    uint32_t first_column = 0;
    for (size_t i = 0; i < inputs.size(); first_column += plan.widths[i++])
      heads_.push_back({std::move(inputs[i]), first_column});
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    for (Head& head : heads_) {
      while (head.input != nullptr && head.row == head.piece.rows.size()) {
        head.row = 0;
        VARVE_ASSIGN_OR_RETURN(const bool more, head.input->Next(head.piece));
        if (!more) head.input.reset();
      }
    }
    std::erase_if(heads_, [](const Head& head) { return head.input == nullptr; });
    if (heads_.empty()) return false;

    piece = {.key = Earliest().piece.key};
    // The piece ends with the key, or once the next row of some input is not known.
    for (bool all_known = true; all_known && Earliest().piece.key == piece.key;) {
      const int64_t time = std::get<1>(Earliest().Place());
      for (Head& head : heads_) {
        if (head.Place() != std::tie(piece.key, time)) continue;
        for (const Column& column : head.piece.rows.columns) {
          if (const std::optional<size_t> i = column.PositionOf(head.row)) {
            piece.rows.ColumnFor(head.first_column + column.field, column.type)
                .AddFrom(piece.rows.size(), column, *i);
          }
        }
        all_known &= ++head.row < head.piece.rows.size();
      }
      piece.rows.times.push_back(time);
    }
    return true;
  }

 private:
  struct Head {
    // Null once it has ended.
    StreamPtr input;
    uint32_t first_column = 0;
    ResultPiece piece;
    // The piece's next row.
    size_t row = 0;

    std::tuple<const std::string&, const int64_t&> Place() const {
      return std::tie(piece.key, piece.rows.times[row]);
    }
  };

  const Head& Earliest() const {
    return descending_ ? *std::ranges::max_element(heads_, {}, &Head::Place)
                       : *std::ranges::min_element(heads_, {}, &Head::Place);
  }

  const bool descending_;
  std::vector<Head> heads_;
};

}  // namespace

StreamPtr CombineInputs(const QueryPlan& plan, std::vector<StreamPtr> inputs) {
  if (plan.from == QueryPlan::From::kJoinedInputs)
    return std::make_unique<JoinedInputs>(plan, std::move(inputs));
  return std::make_unique<SuccessiveInputs>(std::move(inputs));
}

}  // namespace varve

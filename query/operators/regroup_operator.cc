// The operator op::Regroup.

#include <algorithm>
#include <map>
#include <ranges>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "query/expressions/evaluate.h"
#include "query/operators/operators.h"
#include "query/operators/spilled_pieces.h"

namespace varve {
namespace {

// The positions of the rows in order of time, with those that tie in the order that they have.
std::vector<uint32_t> InOrderOfTime(const Block& rows, bool descending) {
  // The rows are runs that are in order already, such as one for each device, so those are merged.
  std::vector<std::pair<int64_t, uint32_t>> places(rows.size());
  std::vector<size_t> starts;
  for (uint32_t row = 0; row < rows.size(); ++row) {
    places[row] = {descending ? ~rows.times[row] : rows.times[row], row};
    if (row == 0 || places[row] < places[row - 1]) starts.push_back(row);
  }
  decltype(places) merged(starts.size() > 1 ? places.size() : 0);
  for (size_t width = 1; width < starts.size(); width *= 2) {
    const auto at = [&](auto& all, size_t run) {
      return all.data() + (run < starts.size() ? starts[run] : all.size());
    };
    for (size_t run = 0; run < starts.size(); run += 2 * width) {
      std::merge(at(places, run), at(places, run + width), at(places, run + width),
                 at(places, run + 2 * width), at(merged, run),
                 [](const auto& a, const auto& b) { return a.first < b.first; });
    }
    places.swap(merged);
  }
  std::vector<uint32_t> order(rows.size());
  std::ranges::copy(std::views::values(places), order.begin());
  return order;
}

// Gives the rows of groups that are in memory, in order.
class HeldGroups final : public ResultStream {
 public:
  HeldGroups(std::map<std::string, Block> groups, bool descending)
      : groups_(std::move(groups)), descending_(descending) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (left_.empty()) {
      if (groups_.empty()) return false;
      group_ = groups_.extract(descending_ ? std::prev(groups_.end()) : groups_.begin());
      left_ = order_ = InOrderOfTime(group_.mapped(), descending_);
    }
    const Block& rows = group_.mapped();
    const size_t count = std::min(left_.size(), 1 + kPieceBytes * rows.size() / rows.Bytes());
    piece = {.key = group_.key(), .rows = RowsAt(rows, left_.first(count))};
    left_ = left_.subspan(count);
    return true;
  }

 private:
  std::map<std::string, Block> groups_;
  const bool descending_;
  // The group that is being given, the order of its rows, and the part of that which is to come.
  std::map<std::string, Block>::node_type group_;
  std::vector<uint32_t> order_;
  std::span<const uint32_t> left_;
};

// Merges runs that are each in order of key and time. Of rows that tie, an earlier run's come
// first.
class InterleavedRuns final : public ResultStream {
 public:
  InterleavedRuns(std::vector<StreamPtr> runs, bool descending) : descending_(descending) {
    for (StreamPtr& run : runs) heads_.push_back({std::move(run)});
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    for (Head& head : heads_) {
      if (head.used < head.piece.rows.size()) continue;
      head.used = 0;
      VARVE_ASSIGN_OR_RETURN(const bool more, head.run->Next(head.piece));
      if (!more) head.run.reset();
    }
    std::erase_if(heads_, [](const Head& head) { return head.run == nullptr; });
    if (heads_.empty()) return false;

    // No run can bring a row from before the end of the piece that ends first.
    const Head& first = *std::ranges::min_element(heads_, [this](const Head& a, const Head& b) {
      const auto end = [](const Head& head) {
        return std::tie(head.piece.key, head.piece.rows.times.back());
      };
      return descending_ ? end(b) < end(a) : end(a) < end(b);
    });
    const int64_t flip = descending_ ? -1 : 0;
    const auto bound = std::pair(first.piece.rows.times.back() ^ flip, &first);
    Block due;
    for (Head& head : heads_) {
      if (head.piece.key != first.piece.key) continue;
      const std::vector<int64_t>& times = head.piece.rows.times;
      const auto place = [&](int64_t time) { return std::pair(time ^ flip, &std::as_const(head)); };
      const size_t end = std::ranges::upper_bound(times, bound, {}, place) - times.begin();
      if (end > head.used) due.Append(head.piece.rows, std::exchange(head.used, end), end);
    }
    piece = {.key = first.piece.key, .rows = RowsAt(due, InOrderOfTime(due, descending_))};
    return true;
  }

 private:
  struct Head {
    StreamPtr run;
    ResultPiece piece;
    // How many of the piece's rows have been given.
    size_t used = 0;
  };

  const bool descending_;
  std::vector<Head> heads_;
};

class RegroupedStream final : public ResultStream {
 public:
  RegroupedStream(const op::Regroup& regroup, StreamPtr input, const Workspace& workspace)
      : regroup_(regroup),
        // A column's text cannot pass 4 GiB.
        state_bytes_(std::min<uint64_t>(workspace.state_bytes, INT32_MAX)),
        input_(std::move(input)),
        spilled_(nullptr, workspace, [&regroup](std::vector<StreamPtr> runs) {
          return std::make_unique<InterleavedRuns>(std::move(runs), regroup.descending);
        }) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (input_ != nullptr) {
      VARVE_ASSIGN_OR_RETURN(const bool more, input_->Next(piece));
      if (more) {
        if (!piece.rows.empty()) VARVE_RETURN_IF_ERROR(Add(piece));
        piece.ClearRows();
        piece.key.clear();
        return true;
      }
      input_.reset();
      ordered_ = spilled_.Merge(TakeHeld());
    }
    return ordered_->Next(piece);
  }

 private:
  // A block that grows has spare room, and its rows need a place in the order.
  static size_t BytesHeld(const Block& rows) {
    return 2 * (rows.Bytes() + rows.columns.size() * sizeof(Column));
  }

  absl::Status Add(ResultPiece& piece) {
    const auto [place, is_new] =
        held_.try_emplace(KeyOfGroup(regroup_.keys, piece.key, piece.tags));
    Block& rows = place->second;
    if (is_new) {
      bytes_ += 2 * sizeof(*place) + place->first.size();
      rows = std::move(piece.rows);
    } else {
      bytes_ -= BytesHeld(rows);
      rows.Append(piece.rows, 0, piece.rows.size());
    }
    if (regroup_.limit > 0 && rows.size() / 2 > regroup_.limit) {
      const std::vector<uint32_t> order = InOrderOfTime(rows, regroup_.descending);
      rows = RowsAt(rows, std::span(order).first(regroup_.limit));
    }
    bytes_ += BytesHeld(rows);
    return bytes_ > state_bytes_ ? spilled_.Add(TakeHeld()) : absl::OkStatus();
  }

  StreamPtr TakeHeld() {
    bytes_ = 0;
    return std::make_unique<HeldGroups>(std::exchange(held_, {}), regroup_.descending);
  }

  const op::Regroup& regroup_;
  const uint64_t state_bytes_;
  // Null once it has ended.
  StreamPtr input_;
  // Each group's rows, as they came.
  std::map<std::string, Block> held_;
  size_t bytes_ = 0;
  SpilledRuns spilled_;
  StreamPtr ordered_;
};

}  // namespace

StreamPtr RunRegroup(const op::Regroup& regroup, StreamPtr input, const Workspace& workspace) {
  return std::make_unique<RegroupedStream>(regroup, std::move(input), workspace);
}

}  // namespace varve

#include "query/operators/shape_result.h"

#include <algorithm>
#include <tuple>

#include "common/base/status.h"

namespace varve {
namespace {

class MatchStream final : public ResultStream {
 public:
  explicit MatchStream(std::vector<ShapeMatch> matches) : matches_(std::move(matches)) {
    std::ranges::sort(matches_, std::greater(), [](const ShapeMatch& match) {
      return std::tie(match.device, match.times.min);
    });
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (matches_.empty()) return false;
    ShapeMatch& match = matches_.back();
    piece = {.key = std::move(match.device), .rows = {.times = {match.times.min}}};
    piece.rows.ColumnFor(0, FieldType::kInt64).Add(0, ToWord(match.times.max));
    piece.rows.ColumnFor(1, FieldType::kFloat).Add(0, ToWord(match.cost));
    matches_.pop_back();
    return true;
  }

 private:
  // The next is the last.
  std::vector<ShapeMatch> matches_;
};

}  // namespace

std::vector<Field> MatchColumns() {
  return {{"last_time", FieldType::kInt64}, {"cost", FieldType::kFloat}};
}

std::unique_ptr<ResultStream> StreamOfMatches(std::vector<ShapeMatch> matches) {
  return std::make_unique<MatchStream>(std::move(matches));
}

absl::StatusOr<std::vector<ShapeMatch>> ReadMatches(ResultStream& results, size_t count) {
  std::vector<ShapeMatch> matches;
  for (ResultPiece piece;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
    if (!more) break;
    const Block& row = piece.rows;
    if (row.size() != 1 || row.Points() != 2) {
      return absl::InternalError("a node's result for a search by shape is malformed");
    }
    matches.push_back({std::move(piece.key),
                       {row.times[0], AsInteger(row.columns[0].words[0])},
                       AsFloat(row.columns[1].words[0])});
  }
  std::ranges::stable_sort(matches, {}, &ShapeMatch::cost);
  matches.resize(std::min(count, matches.size()));
  return matches;
}

}  // namespace varve

// How the matches of a search by shape travel as a query's result.

#pragma once

#include <memory>
#include <vector>

#include "query/operators/result_stream.h"
#include "query/plan/shape.h"

namespace varve {

// The `fields` of such a query. A row's time is that of a match's first point.
std::vector<Field> MatchColumns();

std::unique_ptr<ResultStream> StreamOfMatches(std::vector<ShapeMatch> matches);

// Reads all, and keeps the `count` nearest: by cost, then device, then time.
absl::StatusOr<std::vector<ShapeMatch>> ReadMatches(ResultStream& results, size_t count);

}  // namespace varve

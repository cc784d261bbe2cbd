// Translates between fragments and the queries of release 0.1.0, in both directions.

#pragma once

#include <optional>

#include "query/operators/result_stream.h"
#include "query/released/query_spec.h"

namespace varve {

// For a node that is asked in the released way: what to run, and how to give its result.
Fragment FragmentOf(const QuerySpec& spec);
StreamPtr ToReleasedResult(const QuerySpec& spec, StreamPtr result);

// For a coordinator whose nodes may be of that release: what to ask, unless it cannot do the
// fragment's work, and how to make the fragment's result from the answer.
std::optional<QuerySpec> SpecOf(const Fragment& fragment);
absl::StatusOr<StreamPtr> FromReleasedResult(Fragment fragment, StreamPtr answer,
                                             const Workspace& workspace);

}  // namespace varve

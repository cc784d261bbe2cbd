// Running a plan's operators. Each function's operators and spill space must outlive its stream.

#pragma once

#include <span>

#include "query/operators/result_stream.h"

namespace varve {

absl::StatusOr<StreamPtr> RunOperators(std::span<const Operator> operators, StreamPtr input,
                                       const Workspace& workspace);

// Turns the states of a partial aggregate, once they are merged, into columns.
StreamPtr FinishAggregate(const op::Aggregate& aggregate, StreamPtr input,
                          const Workspace& workspace);

// The operators that have a file of their own.
absl::StatusOr<StreamPtr> RunAggregate(const op::Aggregate& aggregate, StreamPtr input,
                                       const Workspace& workspace);
absl::StatusOr<StreamPtr> RunFill(const op::Fill& fill, StreamPtr input,
                                  const Workspace& workspace);
StreamPtr RunSort(const op::Sort& sort, StreamPtr input, const Workspace& workspace);

absl::StatusOr<StreamPtr> RunPick(const op::Pick& pick, StreamPtr input,
                                  const Workspace& workspace);
StreamPtr RunRegroup(const op::Regroup& regroup, StreamPtr input, const Workspace& workspace);

// The rows of a plan that is made from these results of its inputs.
StreamPtr CombineInputs(const QueryPlan& plan, std::vector<StreamPtr> inputs);

// The memory that operators could use, if there were no bound on it. A guess that is too low only
// makes them spill sooner.
struct StateGuess {
  // How many of the operators keep a state.
  uint64_t operators = 0;
  // The most that one of those could use.
  uint64_t bytes = 0;
};
// `keys` is at least the number of keys in the input.
StateGuess GuessState(std::span<const Operator> operators, const TimeRange& times, uint64_t keys);

}  // namespace varve

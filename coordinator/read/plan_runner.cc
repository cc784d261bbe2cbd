#include "coordinator/read/plan_runner.h"

#include "common/base/status.h"
#include "coordinator/routing/silent_caller.h"
#include "query/operators/operators.h"
#include "query/operators/spilled_pieces.h"

namespace varve {
namespace {

// Lets an operator read a stream that it does not own, until the query is cancelled.
class BorrowedStream final : public ResultStream {
 public:
  BorrowedStream(ResultStream& stream, const Cancellation& cancellation)
      : stream_(stream), cancellation_(cancellation) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    VARVE_RETURN_IF_ERROR(cancellation_.Check());
    return stream_.Next(piece);
  }

 private:
  ResultStream& stream_;
  const Cancellation& cancellation_;
};

// The caller of one plan, who has been answered once it has taken a piece.
struct TakingCaller final : Router::Caller {
  explicit TakingCaller(const Router::Caller& query) : whole(query) {}

  bool HasBeenAnswered() const override { return has_taken; }
  Cancellation cancellation() const override { return whole.cancellation(); }

  const Router::Caller& whole;
  bool has_taken = false;
};

// A plan's inputs run one at a time, and before its own operators.
StateGuess GuessStateOf(const QueryPlan& plan) {
  // The coordinator does not know how many devices or groups the nodes will send.
  StateGuess most = GuessState(plan.rest, plan.fragment.scan.range, UINT32_MAX);
  for (const QueryPlan& input : plan.inputs) {
    const StateGuess own = GuessStateOf(input);
    most = {std::max(most.operators, own.operators), std::max(most.bytes, own.bytes)};
  }
  return most;
}

uint64_t CountInputs(const QueryPlan& plan) {
  uint64_t count = plan.inputs.size();
  for (const QueryPlan& input : plan.inputs) count += CountInputs(input);
  return count;
}

}  // namespace

absl::Status PlanRunner::Run(const QueryPlan& plan, const Router::Caller& caller,
                             const Consume& consume) {
  const StateGuess guess = GuessStateOf(plan);
  const uint64_t state_bytes =
      std::min(guess.bytes, queue_.state_bytes() / std::max<uint64_t>(guess.operators, 1));
  VARVE_RETURN_IF_ERROR(query_.Admit(reply_bytes_ + guess.operators * state_bytes +
                                     CountInputs(plan) * 2 * kPieceBytes));
  return Execute(plan, {queue_.spill(), state_bytes, query_.cancellation()}, caller, consume);
}

absl::Status PlanRunner::ForEach(
    const QueryPlan& plan, const std::function<absl::StatusOr<bool>(const ResultPiece&)>& take) {
  TakingCaller caller(query_);
  return Run(plan, caller, [&](ResultStream& result) -> absl::Status {
    for (ResultPiece piece;;) {
      VARVE_ASSIGN_OR_RETURN(bool more, result.Next(piece));
      if (more && !piece.rows.empty()) {
        caller.has_taken = true;
        VARVE_ASSIGN_OR_RETURN(more, take(piece));
      }
      if (!more) return absl::OkStatus();
    }
  });
}

absl::Status PlanRunner::Execute(const QueryPlan& plan, const Workspace& workspace,
                                 const Router::Caller& caller, const Consume& consume) {
  const auto run_rest = [&](ResultStream& input) -> absl::Status {
    StreamPtr result = std::make_unique<BorrowedStream>(input, workspace.cancellation);
    if (const op::Aggregate* const partial = plan.fragment.Partial())
      result = FinishAggregate(*partial, std::move(result), workspace);
    VARVE_ASSIGN_OR_RETURN(result, RunOperators(plan.rest, std::move(result), workspace));
    BorrowedStream checked(*result, workspace.cancellation);
    return consume(checked);
  };
  if (plan.from == QueryPlan::From::kFragment)
    return router_.Query(plan.fragment, allow_stale_, caller, run_rest);

  // A query must not hold memory on a node while it waits there for more. So each input is read to
  // its end, into a temporary file if it is large, before the next one begins.
  std::vector<StreamPtr> inputs(plan.inputs.size());
  for (size_t i = 0; i < inputs.size(); ++i) {
    const auto keep = [&](ResultStream& result) {
      auto queue = std::make_unique<PieceQueue>(std::span<const AggregateCall>(), workspace.spill);
      PieceQueue& kept = *queue;
      inputs[i] = std::move(queue);
      return ForEachPiece(result, [&](ResultPiece& piece) { return kept.Add(piece); });
    };
    VARVE_RETURN_IF_ERROR(
        Execute(plan.inputs[i], workspace, SilentCaller(workspace.cancellation), keep));
  }
  return run_rest(*CombineInputs(plan, std::move(inputs)));
}

}  // namespace varve

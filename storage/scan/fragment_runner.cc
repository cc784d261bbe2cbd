#include "storage/scan/fragment_runner.h"

#include <atomic>

#include "common/base/status.h"
#include "query/operators/operators.h"
#include "storage/scan/query_memory.h"
#include "storage/scan/shard_scan.h"

namespace varve {
namespace {

// The scans that no chain of operators has taken yet.
struct WaitingScans {
  std::vector<StreamPtr> scans;
  std::atomic<size_t> next = 0;
};

// Reads one waiting scan after another, so its keys are in no order. An aggregate whose groups span
// devices needs none.
class SuccessiveScans final : public ResultStream {
 public:
  explicit SuccessiveScans(std::shared_ptr<WaitingScans> waiting) : waiting_(std::move(waiting)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    while (true) {
      if (scan_ == nullptr) {
        const size_t next = waiting_->next++;
        if (next >= waiting_->scans.size()) return false;
        scan_ = std::move(waiting_->scans[next]);
        scan_->Narrow(wanted_);
      }
      absl::StatusOr<bool> more = scan_->Next(piece);
      if (more.value_or(true)) return more;
      scan_.reset();
    }
  }

  void SkipKey() override { scan_->SkipKey(); }
  void Narrow(const TimeRange& wanted) override { scan_->Narrow(wanted_ = wanted); }

 private:
  const std::shared_ptr<WaitingScans> waiting_;
  StreamPtr scan_;
  TimeRange wanted_;
};

}  // namespace

absl::StatusOr<StreamPtr> FragmentRunner::Run(const Fragment& fragment,
                                              const FindShards& find_shards,
                                              const Cancellation& cancellation) {
  VARVE_ASSIGN_OR_RETURN(auto shards, find_shards());
  std::vector<Sequence> confirmed;
  confirmed.reserve(shards.size());
  for (const auto& shard : shards) confirmed.push_back(shard->data().applied());
  VARVE_ASSIGN_OR_RETURN(QueryMemory memory,
                         ReserveForQuery(fragment, shards, queue_, cancellation));
  // One may have been replaced during the wait for memory.
  VARVE_ASSIGN_OR_RETURN(shards, find_shards());
  for (size_t i = 0; i < shards.size(); ++i) {
    if (shards[i]->data().applied() < confirmed[i]) {
      return absl::UnavailableError(
          fmt::format("this node's copy of shard {} is being rebuilt", Raw(shards[i]->id())));
    }
  }
  VARVE_ASSIGN_OR_RETURN(
      const auto context,
      QueryContext::Create(fragment, cancellation, !memory.parallel && memory.chains > 1));

  std::vector<StreamPtr> chains;
  for (const auto& shard : shards) {
    VARVE_ASSIGN_OR_RETURN(chains.emplace_back(), ScanShard(*shard, context));
    // A query for a few devices then needs neither operators nor threads for the other shards.
    if (chains.back()->IsKnownEmpty()) chains.pop_back();
  }
  if (SpansDevices(fragment)) {
    const auto waiting = std::make_shared<WaitingScans>();
    waiting->scans = std::exchange(chains, {});
    while (chains.size() < std::min(memory.chains, waiting->scans.size()))
      chains.push_back(std::make_unique<SuccessiveScans>(waiting));
  }
  const Workspace workspace{queue_.spill(), memory.state_bytes, cancellation};
  for (StreamPtr& chain : chains) {
    VARVE_ASSIGN_OR_RETURN(chain,
                           RunOperators(context->fragment.operators, std::move(chain), workspace));
  }
  const op::Aggregate* const partial = context->fragment.Partial();
  if (!memory.parallel) {
    StreamPtr merged = MergeStreams(std::exchange(chains, {}), partial, queue_.spill());
    chains.push_back(std::move(merged));
  }
  StreamPtr result = MergeStreams(threads_.ReadAhead(std::move(chains)), partial, queue_.spill());
  return slow_readers_.Watch(KeepAlive(context, std::move(result)), fragment.PartialCalls(),
                             std::move(memory.turn), cancellation);
}

}  // namespace varve

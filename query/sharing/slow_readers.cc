#include "query/sharing/slow_readers.h"

#include <atomic>
#include <condition_variable>

#include "common/base/status.h"
#include "query/operators/spilled_pieces.h"

namespace varve {
namespace {

// A reader that has not asked for a piece for this long is slow.
constexpr Duration kSlowAfter = std::chrono::milliseconds(100);

}  // namespace

struct SlowReaders::Query {
  bool IsIdle(Duration since = kSlowAfter) const {
    return idle_since.load() < SystemClock().Elapsed() - since;
  }

  // Gives the next piece of `source`, which may have no rows. False once it has ended or failed.
  bool Pull(ResultPiece& piece) {
    if (source == nullptr) return false;
    status = cancellation.Check();
    const absl::StatusOr<bool> more = status.ok() ? source->Next(piece) : status;
    if (!more.value_or(false)) End(more.status());
    return source != nullptr;
  }

  void End(absl::Status outcome) {
    status = std::move(outcome);
    source.reset();
    turn.reset();
  }

  // Moves a piece to the file. False if there is no more to do.
  bool SetAside(SpillSpace& spill) {
    const std::lock_guard lock(mutex);
    ResultPiece piece;
    if (!Pull(piece)) return false;
    if (aside == nullptr) aside = std::make_unique<PieceQueue>(calls, spill);
    if (absl::Status added = piece.rows.empty() ? absl::OkStatus() : aside->Add(piece);
        !added.ok()) {
      aside.reset();
      End(std::move(added));
    }
    return true;
  }

  void GiveUp() {
    const std::lock_guard lock(mutex);
    if (source == nullptr) return;
    End(absl::UnavailableError(
        "this query's result was not read while other work waited for its memory, and there is no "
        "room to keep it in a temporary file (see --max-spill-size); try again"));
  }

  std::vector<AggregateCall> calls;
  Cancellation cancellation;
  // The greatest duration while the reader is waiting for a piece.
  std::atomic<Duration> idle_since = SystemClock().Elapsed();

  // It guards the members below.
  std::mutex mutex;
  std::unique_ptr<QueryQueue::Turn> turn;
  // Null once it has ended, with `status`.
  StreamPtr source;
  absl::Status status;
  std::unique_ptr<PieceQueue> aside;
};

class SlowReaders::Watched final : public ResultStream {
 public:
  Watched(SlowReaders& readers, std::shared_ptr<Query> query)
      : readers_(readers), query_(std::move(query)) {
    const std::lock_guard lock(readers_.mutex_);
    place_ = readers_.queries_.insert(readers_.queries_.end(), query_);
  }

  ~Watched() override {
    query_->idle_since = Duration::max();
    {
      const std::lock_guard lock(query_->mutex);
      query_->End(absl::OkStatus());
    }
    const std::lock_guard lock(readers_.mutex_);
    readers_.queries_.erase(place_);
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    query_->idle_since = Duration::max();
    absl::StatusOr<bool> more = Read(piece);
    query_->idle_since = SystemClock().Elapsed();
    return more;
  }

 private:
  absl::StatusOr<bool> Read(ResultPiece& piece) {
    const std::lock_guard lock(query_->mutex);
    if (query_->aside != nullptr) {
      VARVE_ASSIGN_OR_RETURN(const bool more, query_->aside->Next(piece));
      if (more) return true;
    }
    while (query_->Pull(piece)) {
      if (!piece.rows.empty()) return true;
    }
    VARVE_RETURN_IF_ERROR(query_->status);
    return false;
  }

  SlowReaders& readers_;
  const std::shared_ptr<Query> query_;
  std::list<std::shared_ptr<Query>>::iterator place_;
};

SlowReaders::SlowReaders(QueryQueue& queue)
    : queue_(queue), thread_([this](const std::stop_token& stop) { Patrol(stop); }) {}

StreamPtr SlowReaders::Watch(StreamPtr result, std::span<const AggregateCall> calls,
                             std::unique_ptr<QueryQueue::Turn> turn, Cancellation cancellation) {
  auto query = std::make_shared<Query>();
  query->calls.assign(calls.begin(), calls.end());
  query->cancellation = std::move(cancellation);
  query->turn = std::move(turn);
  query->source = std::move(result);
  return std::make_unique<Watched>(*this, std::move(query));
}

void SlowReaders::Patrol(const std::stop_token& stop) {
  std::condition_variable_any never;
  for (std::unique_lock lock(mutex_);
       !never.wait_for(lock, stop, kSlowAfter, [&] { return stop.stop_requested(); });
       lock.lock()) {
    const std::vector queries(queries_.begin(), queries_.end());
    lock.unlock();
    for (const std::shared_ptr<Query>& query : queries) {
      // Memory comes back only when a query ends, so one that is begun is carried on.
      for (bool go_on = queue_.contended();
           go_on && query->IsIdle() && queue_.spill().HasSpareRoom();) {
        go_on = query->SetAside(queue_.spill());
      }
      // Two queries could otherwise each hold, on one node, what the other waits for on another.
      if (query->IsIdle(queue_.patience()) && queue_.contended() && !queue_.spill().HasSpareRoom())
        query->GiveUp();
    }
  }
}

}  // namespace varve

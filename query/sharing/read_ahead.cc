#include "query/sharing/read_ahead.h"

#include <atomic>
#include <deque>
#include <mutex>
#include <thread>

#include "common/base/status.h"

namespace varve {
namespace {

constexpr Duration kLongestRound = std::chrono::milliseconds(10);
// A shorter round is not worth handing to other threads. The reader sets the pace of such a query.
constexpr Duration kBusyRound = std::chrono::milliseconds(2);

// Linux lets a thread finish its time slice of some milliseconds, however low its priority, and a
// write would wait that long at each of its steps. So a long query offers its core often. That
// gives up the rest of its slice, which would starve it beside work that is never done, so it stops
// for a while if the core was long in coming back.
void OfferCore() {
  constexpr Duration kEvery = std::chrono::microseconds(100);
  constexpr Duration kLongAway = std::chrono::milliseconds(3);
  thread_local Duration next{};
  const Duration before = SystemClock().Elapsed();
  if (before < next) return;
  std::this_thread::yield();
  const Duration after = SystemClock().Elapsed();
  next = after + (after - before > kLongAway ? 8 * (after - before) : kEvery);
}

}  // namespace

class QueryThreads::Buffers {
 public:
  Buffers(std::vector<StreamPtr> streams, QueryThreads& threads)
      : buffers_(streams.size()), threads_(threads) {
    for (size_t i = 0; i < streams.size(); ++i) buffers_[i].source = std::move(streams[i]);
  }

  absl::StatusOr<bool> Take(size_t index, ResultPiece& piece) {
    if (busy_) OfferCore();
    Buffer& buffer = buffers_[index];
    if (buffer.pieces.empty() && buffer.source != nullptr) VARVE_RETURN_IF_ERROR(RunRound(buffer));
    if (buffer.pieces.empty()) {
      piece = {};
      return buffer.source != nullptr;
    }
    piece = std::move(buffer.pieces.front());
    buffer.pieces.pop_front();
    buffer.bytes -= piece.Bytes();
    return true;
  }

 private:
  struct Buffer {
    // Null once it has ended.
    StreamPtr source;
    std::deque<ResultPiece> pieces;
    size_t bytes = 0;
    absl::Status status;
  };

  absl::Status Fill(Buffer& buffer, Duration deadline) const {
    ResultPiece piece;
    do {
      VARVE_ASSIGN_OR_RETURN(const bool more, buffer.source->Next(piece));
      if (!more) {
        buffer.source.reset();
      } else if (!piece.rows.empty()) {
        buffer.bytes += buffer.pieces.emplace_back(std::exchange(piece, {})).Bytes();
      }
      if (busy_) OfferCore();
    } while (buffer.source != nullptr && buffer.bytes < kAheadBytes &&
             SystemClock().Elapsed() < deadline);
    return absl::OkStatus();
  }

  absl::Status RunRound(Buffer& needed) {
    std::vector<Buffer*> low = {&needed};
    for (Buffer& buffer : buffers_) {
      if (&buffer != &needed && buffer.source != nullptr && buffer.bytes < kAheadBytes)
        low.push_back(&buffer);
    }
    // The round's time does not run while it waits for a thread.
    std::once_flag first;
    Duration began{};
    std::atomic<bool> failed = false;
    (busy_ ? threads_.low_priority_ : threads_.pool_).ForEach(low.size(), [&](size_t i) {
      std::call_once(first, [&] { began = SystemClock().Elapsed(); });
      if (failed || (i > 0 && SystemClock().Elapsed() >= began + kLongestRound)) return;
      low[i]->status = Fill(*low[i], began + kLongestRound);
      if (!low[i]->status.ok()) failed = true;
    });
    const Duration taken = SystemClock().Elapsed() - began;
    spent_ += taken;
    busy_ = spent_ >= kLongestRound && taken >= kBusyRound;
    for (const Buffer* buffer : low) VARVE_RETURN_IF_ERROR(buffer->status);
    return absl::OkStatus();
  }

  std::vector<Buffer> buffers_;
  QueryThreads& threads_;
  Duration spent_{};
  bool busy_ = false;
};

class QueryThreads::Buffered final : public ResultStream {
 public:
  Buffered(std::shared_ptr<Buffers> buffers, size_t index)
      : buffers_(std::move(buffers)), index_(index) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override { return buffers_->Take(index_, piece); }

 private:
  const std::shared_ptr<Buffers> buffers_;
  const size_t index_;
};

std::vector<StreamPtr> QueryThreads::ReadAhead(std::vector<StreamPtr> streams) {
  std::vector<StreamPtr> buffered(streams.size());
  const auto buffers = std::make_shared<Buffers>(std::move(streams), *this);
  for (size_t i = 0; i < buffered.size(); ++i) buffered[i] = std::make_unique<Buffered>(buffers, i);
  return buffered;
}

}  // namespace varve

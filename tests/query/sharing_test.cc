#include <future>

#include "query/sharing/read_ahead.h"
#include "query/sharing/slow_readers.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

// Gives so many pieces, whose one row has the piece's number as its time.
class NumberedPieces final : public ResultStream {
 public:
  explicit NumberedPieces(int64_t count, absl::Status end = {})
      : count_(count), end_(std::move(end)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (next_ == count_) return end_.ok() ? absl::StatusOr<bool>(false) : end_;
    piece = {.key = std::string(100, 'k'), .rows = {.times = {next_++}}};
    return true;
  }

 private:
  const int64_t count_;
  const absl::Status end_;
  int64_t next_ = 0;
};

// Reads to the end, and expects the numbers to go on from `next`.
absl::Status ReadNumbers(ResultStream& stream, int64_t& next) {
  return ForEachPiece(stream, [&](const ResultPiece& piece) {
    return piece.rows.times[0] == next++ ? absl::OkStatus() : absl::InternalError("out of order");
  });
}

class SharingTest : public testing::Test {
 protected:
  bool AreWaiting(int count) {
    return metrics_.Render().find(fmt::format("varve_queries_waiting{{role=\"node\"}} {}\n",
                                              count)) != std::string::npos;
  }

  auto WaitInThread(uint64_t bytes, const Cancellation& cancellation = {}) {
    return std::async(std::launch::async, [=, this] { return queue_.Wait(bytes, cancellation); });
  }

  MemoryBudget budget_{3200};
  Metrics metrics_;
  QueryQueue queue_{budget_, metrics_, {"node", 800, std::chrono::seconds(10)}};
};

TEST_F(SharingTest, LargeQueriesGoInOrderAndSmallOnesPassThem) {
  auto running = queue_.Try(400);
  auto first = WaitInThread(700);
  ASSERT_TRUE(PollUntil([&] { return AreWaiting(1); }));
  // It would fit, but must not starve the one before it.
  auto second = WaitInThread(200);
  ASSERT_TRUE(PollUntil([&] { return AreWaiting(2); }));
  const auto small = queue_.Try(80);
  EXPECT_NE(small, nullptr);
  EXPECT_EQ(queue_.Try(80), nullptr);
  EXPECT_EQ(budget_.used(), 480);

  running.reset();
  running = first.get().value();
  EXPECT_TRUE(AreWaiting(1));
  running.reset();
  EXPECT_OK(second.get());
  EXPECT_EQ(budget_.used(), 80);
}

TEST_F(SharingTest, AQueryThatIsCancelledLeavesTheQueue) {
  const auto running = queue_.Try(400);
  std::atomic<bool> gone = false;
  auto first = WaitInThread(10'000, Cancellation([&] { return gone.load(); }));
  ASSERT_TRUE(PollUntil([&] { return AreWaiting(1); }));
  auto second = WaitInThread(200);
  gone = true;
  EXPECT_FAILS(first.get(), kCancelled, "gone");
  EXPECT_OK(second.get());
}

TEST_F(SharingTest, ASlowReaderGivesUpItsMemoryAndStillGetsItsWholeResult) {
  SlowReaders readers(queue_);
  const StreamPtr slow =
      readers.Watch(std::make_unique<NumberedPieces>(5000, absl::DataLossError("at the end")), {},
                    queue_.Try(700), {});
  ResultPiece piece;
  ASSERT_TRUE(slow->Next(piece).value());
  EXPECT_OK(queue_.Wait(700, {}));
  int64_t next = 1;
  EXPECT_FAILS(ReadNumbers(*slow, next), kDataLoss, "at the end");
  EXPECT_EQ(next, 5000);
}

TEST_F(SharingTest, WithoutRoomToSetItAsideAQueryThatIsNotReadFailsSoThatOthersCanRun) {
  Metrics metrics;
  QueryQueue queue(budget_, metrics,
                   {"node", 800, std::chrono::milliseconds(200), {.max_bytes = 0}});
  SlowReaders readers(queue);
  const StreamPtr stuck =
      readers.Watch(std::make_unique<NumberedPieces>(5000), {}, queue.Try(700), {});
  EXPECT_OK(queue.Wait(700, {}));
  int64_t next = 0;
  EXPECT_FAILS(ReadNumbers(*stuck, next), kUnavailable, "--max-spill-size");
}

TEST(ReadAheadTest, EachStreamKeepsItsPiecesAndAFailureIsNotLost) {
  ThreadPool pool(1);
  QueryThreads threads(pool);
  std::vector<StreamPtr> streams;
  streams.push_back(std::make_unique<NumberedPieces>(0));
  streams.push_back(std::make_unique<NumberedPieces>(20'000));
  streams.push_back(std::make_unique<NumberedPieces>(20'000, absl::DataLossError("damaged")));
  streams = threads.ReadAhead(std::move(streams));
  int64_t counts[3] = {};
  EXPECT_OK(ReadNumbers(*streams[0], counts[0]));
  EXPECT_OK(ReadNumbers(*streams[1], counts[1]));
  EXPECT_FAILS(ReadNumbers(*streams[2], counts[2]), kDataLoss, "damaged");
  EXPECT_EQ(counts[1], 20'000);
}

}  // namespace
}  // namespace varve::test

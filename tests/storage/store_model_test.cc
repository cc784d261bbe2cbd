#include <atomic>
#include <thread>

#include "storage/table/block_cursor.h"
#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using std::chrono::minutes;
using std::chrono::seconds;
using enum tsfile::Version;

TEST(StoreModelTest, RandomWritesDeletesFlushesSealsCompactionsAndRestartsAgreeWithAMap) {
  const uint64_t first_seed = Seed(1);
  for (uint64_t seed = first_seed; seed < first_seed + 12; ++seed) {
    SCOPED_TRACE(fmt::format("VARVE_SEED={}", seed));
    std::mt19937_64 random(seed);
    TestStore store;
    store.options.log_retention_bytes = random() % 2 == 0 ? 20'000 : 1'000'000;
    Model model;
    ASSERT_OK(store.Open());
    for (int step = 0; step < 250; ++step) {
      const uint64_t choice = random() % 100;
      // In two runs of three, the version of TsFile keeps changing.
      if (seed % 3 != 0) store.SealInto(step / 40 % 2 == 0 ? k4 : k000001);
      // Every other run has deletes.
      if (choice < 12 && seed % 2 == 0) {
        const Deletion deletion = RandomDeletion(random);
        ASSERT_OK(store.Delete(deletion));
        model.Delete(deletion);
      } else if (choice < 65) {
        const TableBatch batch = RandomBatch(random, 60);
        ASSERT_OK(store.Write(batch));
        model.Write(batch);
      } else if (choice < 82) {
        ASSERT_OK(store->Flush());
      } else if (choice < 94) {
        store.clock.Advance(random() % 8 == 0 ? seconds(minutes(40)) : seconds(1));
        store->RunDueJobs();
        ASSERT_EQ(store->Status().problems, Lines());
      } else if (choice < 96) {
        ASSERT_OK(store->Seal());
      } else {
        store.Close();
        store.fs.Restart(FaultFileSystem::Loss::kRandom, random());
        ASSERT_OK(store.Open());
      }
      const QuerySpec query = RandomRefinedQuery(random);
      ASSERT_OK_AND_ASSIGN(const Lines answer, store.Query(query));
      ASSERT_EQ(WithinLimit(query, answer), WithinLimit(query, model.Answer(query)))
          << "step " << step;
    }
    ASSERT_EQ(store.Everything().value(), Everything(model));
    // No deleted point is left in a file.
    ASSERT_OK(store->Seal());
    uint64_t points = 0;
    const CatalogContents contents = LoadCatalog(store->catalog()).value();
    for (const auto& [id, shard] : contents.shards) {
      for (const FileInfo& file : shard.files) points += file.points;
    }
    ASSERT_EQ(points, Everything(model).size());
    ASSERT_EQ(store.DeviceKeys(), store->Status().devices);
  }
}

TEST(StoreModelTest, SeriesOfManyBlocksMergeWithLateAndOverwrittenPoints) {
  std::mt19937_64 random(Seed(2));
  TestStore store;
  store.options.wal_segment_bytes = 4 << 20;
  Model model;
  ASSERT_OK(store.Open());
  const auto write = [&](size_t count, int64_t start, int64_t stride) {
    std::vector<int64_t> times(count);
    for (size_t i = 0; i < count; ++i) times[i] = start + static_cast<int64_t>(i) * stride;
    const TableBatch batch = Points("pump", times, static_cast<int64_t>(random() % 1000));
    model.Write(batch);
    return store.Write(batch);
  };
  ASSERT_OK(write(3 * kMaxBlockRows, 0, 4));
  store.SealInto(k4);
  ASSERT_OK(store->Seal());
  store.SealInto(k000001);
  ASSERT_OK(write(kMaxBlockRows + 5, 50'000, 6));
  ASSERT_OK(store->Flush());
  ASSERT_OK(write(kMaxBlockRows + 5, 180'000, -7));
  for (const Deletion& deletion :
       {DeletionOf("pump", {65'000, 135'000}), DeletionOf("", {190'000})}) {
    ASSERT_OK(store.Delete(deletion));
    model.Delete(deletion);
  }
  ASSERT_OK(write(100, 70'000, 11));

  for (int round = 0; round < 2; ++round) {
    for (const QueryKind kind : {QueryKind::kRaw, QueryKind::kLast, QueryKind::kAggregate}) {
      for (const int64_t every : {5, 70'000, -5, -70'000}) {
        QuerySpec query = WholeTable("one");
        query.kind = kind;
        query.include_tags = false;
        query.buckets.every = std::abs(every);
        query.descending = every < 0;
        if (query.buckets.every == 5) query.range = {60'001, 140'000};
        ASSERT_TRUE(store.Query(query).value() == model.Answer(query)) << Raw(kind) << " " << every;
      }
    }
    ASSERT_OK(store->Seal());
  }
}

TEST(StoreModelTest, ConcurrentWritersReadersAndBackgroundJobsSeeWholeWritesAndLoseNone) {
  constexpr int kWriters = 3;
  constexpr int64_t kRounds = 150;
  constexpr size_t kRows = 200;
  TestStore store(/*memory_limit=*/2 << 20);
  store.options.background = true;
  store.options.patience = seconds(60);
  store.options.log_retention_bytes = 50'000;
  ASSERT_OK(store.Open());

  QuerySpec counts = WholeTable("one");
  counts.kind = QueryKind::kAggregate;
  counts.grouping = Grouping::kDevice;
  counts.include_tags = false;
  const auto count_in = [](const std::string& line) {
    return std::stoull(line.substr(line.find("n=") + 2));
  };

  std::atomic<int> running = kWriters;
  std::vector<std::jthread> writers;
  for (int writer = 0; writer < kWriters; ++writer) {
    writers.emplace_back([&, writer] {
      std::vector<int64_t> times(kRows);
      for (int64_t round = 0; round < kRounds; ++round) {
        for (size_t i = 0; i < kRows; ++i) times[i] = static_cast<int64_t>(i) * kRounds + round;
        EXPECT_OK(store.Write(Points(fmt::format("pump{}", writer), times, round)));
      }
      --running;
    });
  }
  for (uint64_t before = 0, round = 0; running > 0; ++round) {
    ASSERT_OK_AND_ASSIGN(const Lines lines, store.Query(counts));
    uint64_t total = 0;
    for (const std::string& line : lines) {
      ASSERT_EQ(count_in(line) % kRows, 0) << line;
      total += count_in(line);
    }
    ASSERT_GE(total, std::exchange(before, total));
    if (round % 20 != 19) continue;
    ASSERT_OK(store->Seal());
  }
  writers.clear();
  ASSERT_OK(store.Open());
  ASSERT_OK_AND_ASSIGN(const Lines lines, store.Query(counts));
  ASSERT_EQ(lines.size(), kWriters);
  for (const std::string& line : lines) EXPECT_EQ(count_in(line), kRounds * kRows);
}

}  // namespace
}  // namespace varve::test

#include <cmath>
#include <thread>

#include "common/base/status.h"
#include "query/operators/shape_result.h"
#include "storage/similarity/window_graph.h"
#include "tests/storage/similarity/plain_search.h"
#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::SizeIs;

constexpr uint32_t kShapeWindow = 8;
constexpr std::string_view kScanned = "varve_similar_windows_total{how=\"scan\"}";
constexpr std::string_view kWalked = "varve_similar_windows_total{how=\"index\"}";

const Field& ShapedField() {
  static const Field kField{"d", FieldType::kDouble};
  return kField;
}

void OptIn(TestStore& store, uint32_t window = kShapeWindow) {
  store->SetShapeSource([window](const TableName&, bool /*last_heard*/) {
    return window == 0 ? std::vector<ShapeField>() : std::vector{ShapeField{ShapedField(), window}};
  });
}

TableBatch SeriesBatch(std::string_view device, const std::map<int64_t, double>& points) {
  TableBatch table{"one"};
  table.batch.devices.Add(device, "");
  table.batch.AddField(ShapedField().name, ShapedField().type);
  for (const auto& [time, value] : points) {
    table.batch.columns[0].Add(table.batch.AddRow(0, time), ToWord(value));
  }
  return table;
}

std::map<int64_t, double> RandomWalk(std::mt19937_64& random, int64_t first, int64_t count) {
  std::map<int64_t, double> points;
  double value = 0;
  for (int64_t i = 0; i < count; ++i)
    points[first + 2 * i] = value += std::normal_distribution()(random);
  return points;
}

absl::StatusOr<std::vector<ShapeMatch>> SearchStore(TestStore& store, const ShapeQuery& query,
                                                    const TimeRange& range = {}) {
  const QuerySpec spec{.kind = QueryKind::kSimilar,
                       .database = std::string(kDefaultDatabase),
                       .table = "one",
                       .fields = MatchColumns(),
                       .range = range,
                       .shape = query};
  VARVE_ASSIGN_OR_RETURN(const auto results, store.Start(spec, store->Shards()));
  return ReadMatches(*results, query.count);
}

class SimilarTest : public testing::Test {
 protected:
  void SetUp() override {
    store.options.scrub_rate = UINT64_MAX;
    Reopen();
  }

  void Reopen() {
    ASSERT_OK(store.Open());
    OptIn(store);
  }

  void Write(const std::string& device, const std::map<int64_t, double>& points) {
    ASSERT_OK(store.Write(SeriesBatch(device, points)));
    for (const auto& [time, value] : points) series[device][time] = value;
  }

  void Delete(const std::string& device, const TimeRange& range) {
    ASSERT_OK(store.Delete(DeletionOf(device, range)));
    for (auto& [id, points] : series) {
      if (!device.empty() && id != device) continue;
      points.erase(points.lower_bound(range.min), points.upper_bound(range.max));
    }
  }

  // One TsFile, of 200 points.
  void SealPump() {
    Write("pump", RandomWalk(random, 0, 200));
    ASSERT_OK(store->Seal());
    ASSERT_THAT(store.Files(".hnsw"), SizeIs(1));
  }

  ShapeQuery RandomProbe(uint32_t count = 10) {
    std::vector<double> values;
    for (const auto& [time, value] : RandomWalk(random, 0, kShapeWindow)) values.push_back(value);
    return {ShapedField(), ShapeOf(values).value(), count};
  }

  ShapeQuery ProbeAt(const std::string& device, int64_t time, uint32_t count) {
    std::vector<double> values;
    for (auto at = series[device].find(time); values.size() < kShapeWindow; ++at) {
      values.push_back(at->second);
    }
    return {ShapedField(), ShapeOf(values).value(), count};
  }

  // Returns how many windows were scanned.
  double ExpectPlainResult(const ShapeQuery& query, const TimeRange& range = {}) {
    const double before = store.Metric(kScanned);
    EXPECT_EQ(Places(SearchStore(store, query, range).value()),
              Places(PlainSearch(series, query, range)));
    return store.Metric(kScanned) - before;
  }

  void ChangeSomething() {
    const std::string device(1, static_cast<char>('a' + random() % 4));
    const auto time = static_cast<int64_t>(random() % 300);
    const auto length = static_cast<int64_t>(1 + random() % 60);
    switch (random() % 16) {
      case 0:
        return Delete(device, {time, time + length / 8});
      case 1:
        return Delete(random() % 2 == 0 ? device : "",
                      {random() % 2 == 0 ? kMinTime : time, time + length});
      case 2:
        return Write(device, {{time, random() % 2 == 0 ? NAN : 3.5}});
      case 3:
      case 4:
        ASSERT_OK(store->Flush());
        return;
      case 5:
      case 6:
        ASSERT_OK(store->Seal());
        return;
      case 7:
        return random() % 4 == 0
                   ? Reopen()
                   : Delete(device, random() % 4 == 0 ? TimeRange() : TimeRange{time, time});
      case 8:
      case 9:
      case 10:
        return store->RunDueJobs();
      default:
        return Write(device, RandomWalk(random, random() % 4 == 0 ? time : time / 2 * 2, length));
    }
  }

  std::mt19937_64 random{Seed(1)};
  TestStore store;
  SeriesMap series;
};

// The graphs are so small that all of their windows are compared.
TEST_F(SimilarTest, RandomWritesDeletesAndSealsLeaveTheResultOfAPlainSearch) {
  store.options.compaction.long_series = 10;
  store.options.compaction.min_runs = 5;
  Reopen();
  for (int step = 0; step < 400 && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    ChangeSomething();
    const auto from = static_cast<int64_t>(random() % 200);
    ExpectPlainResult(RandomProbe(kMaxMatches),
                      step % 3 == 0 ? TimeRange{from, from + 150} : TimeRange());
  }
  EXPECT_GT(store.Metric(kWalked), store.Metric(kScanned) / 10);
}

TEST_F(SimilarTest, OnlyTheWindowsAroundAChangeAreScanned) {
  SealPump();
  EXPECT_EQ(ExpectPlainResult(RandomProbe()), 0);
  Write("pump", {{100, 7}});
  EXPECT_EQ(ExpectPlainResult(RandomProbe()), kShapeWindow);
  Delete("pump", {200, 202});
  EXPECT_EQ(ExpectPlainResult(RandomProbe()), 2 * kShapeWindow - 1);
  Write("pump", RandomWalk(random, 400, 5));
  EXPECT_EQ(ExpectPlainResult(RandomProbe()), 2 * kShapeWindow + 4);
  ShapeQuery exact = RandomProbe();
  exact.exact = true;
  EXPECT_EQ(ExpectPlainResult(exact), series["pump"].size() - kShapeWindow + 1);
}

TEST_F(SimilarTest, ASeriesWithManyChangesIsScannedInOneGo) {
  SealPump();
  for (int64_t time = 0; time < 400; time += 40) Write("pump", {{time, 7}});
  EXPECT_EQ(ExpectPlainResult(RandomProbe()), 200 - kShapeWindow + 1);
  EXPECT_EQ(store.Metric(kWalked), 0);
}

TEST_F(SimilarTest, AScrubAsksOnceAboutATableHoweverManyFilesItHas) {
  int asked = 0;
  for (const char* device : {"pump", "idle"}) Write(device, RandomWalk(random, 0, 20));
  store->SetShapeSource([&](const TableName&, bool /*last_heard*/) {
    ++asked;
    return std::vector<ShapeField>();
  });
  ASSERT_OK(store->Seal());
  asked = 0;
  const Cancellation runs_jobs(
      [&] {
        store->RunDueJobs();
        return false;
      },
      Duration::zero());
  ASSERT_OK(store->Scrub(runs_jobs));
  store->RunDueJobs();
  EXPECT_EQ(asked, 1);
}

TEST_F(SimilarTest, FilesPastTheMemoryForGraphsAreScanned) {
  store.options.compaction = {.long_series = 10, .min_runs = 100};
  Reopen();
  for (int64_t file = 0; file < 4; ++file) {
    Write("pump", RandomWalk(random, 100 * file, 50));
    ASSERT_OK(store->Flush());
    store->RunDueJobs();
  }
  ASSERT_THAT(store.Files(".hnsw"), SizeIs(4));
  // The budget allows one graph.
  EXPECT_EQ(ExpectPlainResult(RandomProbe(kMaxMatches)), 150);
}

TEST_F(SimilarTest, ALongRandomWalkIsSearchedThroughFewOfItsWindows) {
  constexpr int64_t kPoints = WindowGraph::kMaxPoints + 2000;
  // Most of the first graph is flat, which is quick to link.
  std::map<int64_t, double> points = RandomWalk(random, 0, kPoints);
  constexpr int64_t kFirstLively = WindowGraph::kMaxPoints - 6000;
  for (int64_t i = 0; i < kFirstLively; ++i) points[2 * i] = 0;
  Write("pump", points);
  ASSERT_OK(store->Seal());
  series["pump"].erase(series["pump"].begin(), series["pump"].find(2 * (kFirstLively - 10)));

  // Its points are in two graphs.
  constexpr int64_t kAcross = 2 * (WindowGraph::kMaxPoints - 3);
  EXPECT_THAT(Places(SearchStore(store, ProbeAt("pump", kAcross, 1)).value()),
              ElementsAre(fmt::format("pump {}..{}", kAcross, kAcross + 14)));
  constexpr int kProbes = 10;
  ptrdiff_t found = 0;
  for (int i = 0; i < kProbes; ++i) {
    const ShapeQuery query = RandomProbe();
    const auto places = Places(SearchStore(store, query).value());
    for (const std::string& place : Places(PlainSearch(series, query))) {
      found += std::ranges::count(places, place);
    }
  }
  EXPECT_GE(found, kProbes * 10 * 95 / 100);
  EXPECT_LT(store.Metric(kWalked), kProbes * 8000 / 4);
  EXPECT_EQ(store.Metric(kScanned), (kProbes + 1) * (kShapeWindow - 1));
}

TEST_F(SimilarTest, EveryCopyOfARepeatedShapeCanBeFound) {
  std::map<int64_t, double> points = RandomWalk(random, 0, 2000);
  for (int64_t copy = 0; copy < 60; ++copy) {
    for (int64_t i = 0; i < kShapeWindow; ++i) {
      points[2 * (30 * copy + i)] = static_cast<double>((copy + 1) * (i % 3) - copy);
    }
  }
  Write("pump", points);
  ASSERT_OK(store->Seal());
  const auto matches = SearchStore(store, ProbeAt("pump", 0, 61)).value();
  ASSERT_THAT(matches, SizeIs(61));
  EXPECT_EQ(matches[59].cost, 0);
  EXPECT_GT(matches[60].cost, 0);
}

TEST_F(SimilarTest, AnIndexThatIsMissingOrDamagedAnywhereIsPassedOverAndBuiltAgain) {
  SealPump();
  const std::string path = store.Files(".hnsw").front();
  const std::string whole = ReadWholeFile(store.fs, path).value();
  std::vector<size_t> offsets = {SIZE_MAX, 0, 20, 40, 100, 128, 129, whole.size() / 2};
  for (size_t back = 1; back < 60; back += 7) offsets.push_back(whole.size() - back);
  for (const size_t offset : offsets) {
    SCOPED_TRACE(offset);
    Reopen();
    offset == SIZE_MAX ? store.fs.RemoveFile(path).IgnoreError() : store.fs.FlipByte(path, offset);
    EXPECT_GT(ExpectPlainResult(RandomProbe()), 0);
    store->RunDueJobs();
    EXPECT_EQ(ReadWholeFile(store.fs, path).value(), whole);
    EXPECT_EQ(ExpectPlainResult(RandomProbe()), 0);
    EXPECT_FALSE(store->IsDamaged(kPump));
  }
}

TEST_F(SimilarTest, AScrubFindsADamagedIndexAndHasItBuiltAgain) {
  SealPump();
  const std::string path = store.Files(".hnsw").front();
  store.fs.FlipByte(path, 1000);
  EXPECT_THAT(store->Scrub().value().damage, ElementsAre(HasSubstr(path)));
  store->RunDueJobs();
  EXPECT_THAT(store->Scrub().value().damage, IsEmpty());
  EXPECT_EQ(ExpectPlainResult(RandomProbe()), 0);
}

TEST_F(SimilarTest, TheIndexOfAnotherFileIsNotUsed) {
  SealPump();
  const std::string old = ReadWholeFile(store.fs, store.Files(".hnsw").front()).value();
  Write("pump", RandomWalk(random, 0, 200));
  ASSERT_OK(store->Seal());
  ASSERT_THAT(store.Files(".hnsw"), SizeIs(1));
  ASSERT_OK(ReplaceFile(store.fs, store.Files(".hnsw").front(), old));
  EXPECT_GT(ExpectPlainResult(RandomProbe()), 0);
}

TEST_F(SimilarTest, IndexesFollowTheTablesSettingsAndGoWithItsFiles) {
  OptIn(store, 0);
  Write("pump", RandomWalk(random, 0, 200));
  ASSERT_OK(store->Seal());
  EXPECT_THAT(store.Files(".hnsw"), IsEmpty());
  for (const uint32_t window : {kShapeWindow + 1, kShapeWindow}) {
    OptIn(store, window);
    ASSERT_OK(store->Seal());
    EXPECT_EQ(ExpectPlainResult(RandomProbe()) == 0, window == kShapeWindow);
  }
  OptIn(store, 0);
  ASSERT_OK(store->Scrub());
  store->RunDueJobs();
  EXPECT_THAT(store.Files(".hnsw"), IsEmpty());

  OptIn(store);
  ASSERT_OK(store->Seal());
  Delete("", {});
  ASSERT_OK(store->Seal());
  EXPECT_THAT(store.Files(".hnsw"), IsEmpty());
}

TEST_F(SimilarTest, SearchesAgreeWhileFilesAreSealedAndIndexedInTheBackground) {
  store.options.background = true;
  Reopen();
  for (const char* device : {"pump", "idle"}) Write(device, RandomWalk(random, 0, 100));
  const ShapeQuery query = RandomProbe();
  const std::vector<std::string> expected = Places(PlainSearch(series, query));
  {
    const std::jthread searcher([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) EXPECT_EQ(Places(SearchStore(store, query).value()), expected);
    });
    for (int round = 0; round < 12; ++round) {
      const std::string device = round % 2 == 0 ? "pump" : "idle";
      EXPECT_OK(store.Write(SeriesBatch(device, series[device])));
      EXPECT_OK(round % 5 == 4 ? store->Seal() : store->Flush());
    }
  }
  ASSERT_OK(store->Seal());
  ASSERT_OK(store.fs.RemoveFile(store.Files(".hnsw").front()));
  EXPECT_TRUE(PollUntil([&] { return ExpectPlainResult(query) == 0; }));
}

TEST(SimilarFaultTest, AFaultAtAnyStepOfIndexingLeavesAWholeIndexOrNone) {
  std::mt19937_64 random(Seed(1));
  const SeriesMap series = {{"pump", RandomWalk(random, 0, 50)}};
  const ShapeQuery query{ShapedField(),
                         ShapeOf(std::vector<double>{1, 5, 2, 3, 9, 4, 4, 0}).value(), 3};
  const auto prepare = [&](TestStore& store) {
    ASSERT_OK(store.Open());
    ASSERT_OK(store.Write(SeriesBatch("pump", series.at("pump"))));
    ASSERT_OK(store->Seal());
  };
  const auto attempt = [](TestStore& store) {
    OptIn(store);
    return store->Seal();
  };
  WithEveryFault(prepare, attempt, [&](TestStore& store, const absl::Status& ended) {
    store.options.scrub_rate = UINT64_MAX;
    ASSERT_OK(store.Open());
    EXPECT_THAT(store.Files(".hnsw.tmp"), IsEmpty());
    EXPECT_TRUE(!ended.ok() || store.Files(".hnsw").size() == 1);
    EXPECT_THAT(store->Scrub().value().damage, IsEmpty());
    EXPECT_EQ(Places(SearchStore(store, query).value()), Places(PlainSearch(series, query)));
  });
}

}  // namespace
}  // namespace varve::test

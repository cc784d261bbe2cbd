#include "common/cluster/tables/schema_store.h"

#include <algorithm>
#include <thread>

#include "tests/common/cluster/faulty_store.h"
#include "tests/common/cluster/sample_map.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

// The type that the field ends up with.
absl::StatusOr<FieldType> Declare(SchemaStore& schemas, const std::string& name, FieldType type) {
  VARVE_ASSIGN_OR_RETURN(const auto schema,
                         schemas.Declare("db", "t", std::vector<Field>{{name, type}}, {}));
  return schema->TypeOf(name).value_or(FieldType{});
}

class SchemaStoreTest : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_OK(PutMap(etcd_, 1));
    ASSERT_OK(Declare(other_, "old", FieldType::kDouble));
    ASSERT_OK(watcher_.Refresh());
  }

  static void AwaitWarm(const SchemaStore& schemas) {
    ASSERT_TRUE(PollUntil([&] { return schemas.warm(); }));
  }

  MemoryBudget budget_{uint64_t{64} << 20};
  LocalClusterStore etcd_;
  LocalClusterStore empty_;
  FaultyStore store_{etcd_};
  MapWatcher watcher_{store_, {}, kNever};
  // Another coordinator's.
  SchemaStore other_{etcd_};
};

TEST_F(SchemaStoreTest, TablesThatWereNeverAskedForOutlastTheStore) {
  SchemaStore schemas(store_, watcher_, budget_);
  AwaitWarm(schemas);
  ASSERT_OK(Declare(other_, "new", FieldType::kText));
  ASSERT_TRUE(PollUntil([&] { return schemas.Cached("db", "t")->fields().size() == 2; }));
  store_.down = true;
  ASSERT_OK_AND_ASSIGN(const auto schema, schemas.LoadOrCached("db", "t"));
  EXPECT_EQ(schema->fields().size(), 2);
  ASSERT_OK_AND_ASSIGN(const auto tables, schemas.ListTables("db"));
  EXPECT_EQ(tables.size(), 1);
  EXPECT_FAILS(schemas.LoadOrCached("db", "unknown"), kUnavailable, "etcd");
  EXPECT_FAILS(Declare(schemas, "newer", FieldType::kText), kUnavailable, "etcd");
}

TEST_F(SchemaStoreTest, AFieldIsSeenAtOnceThoughTheWatchLags) {
  store_.silent = true;
  SchemaStore schemas(store_, watcher_, budget_);
  AwaitWarm(schemas);
  ASSERT_OK(Declare(other_, "new", FieldType::kText));
  ASSERT_OK_AND_ASSIGN(const auto schema, schemas.LoadOrCached("db", "t"));
  EXPECT_EQ(schema->TypeOf("new"), FieldType::kText);
}

TEST_F(SchemaStoreTest, TheFirstTypeWinsEvenIfAReplyIsLost) {
  SchemaStore schemas(store_);
  ASSERT_OK(schemas.Load("db", "t"));
  store_.lose_next_answer = true;
  EXPECT_EQ(Declare(schemas, "won", FieldType::kText), absl::StatusOr<FieldType>(FieldType::kText));
  EXPECT_EQ(Declare(other_, "won", FieldType::kInt64), absl::StatusOr<FieldType>(FieldType::kText));

  ASSERT_OK(Declare(other_, "lost", FieldType::kInt64));
  store_.lose_next_answer = true;
  EXPECT_EQ(Declare(schemas, "lost", FieldType::kText),
            absl::StatusOr<FieldType>(FieldType::kInt64));
}

TEST_F(SchemaStoreTest, AStoreThatHasLostItsDataGetsNoFieldsUntilItIsRecovered) {
  SchemaStore schemas(store_, watcher_, budget_);
  AwaitWarm(schemas);
  store_.target = &empty_;
  // Before the watcher knows, and after.
  for (int i = 0; i < 2; ++i) {
    EXPECT_FAILS(Declare(schemas, "new", FieldType::kText), kUnavailable, "no longer holds");
    ASSERT_OK_AND_ASSIGN(const auto schema, schemas.LoadOrCached("db", "t"));
    ASSERT_NE(schema, nullptr);
    EXPECT_FAILS(watcher_.Refresh(), kFailedPrecondition, "no longer holds");
  }
  EXPECT_TRUE(empty_.List("")->values.empty());

  SchemaStore recovering(empty_);
  ASSERT_OK(Declare(recovering, "recovered", FieldType::kInt64));
  ASSERT_OK(PutMap(empty_, 2));
  ASSERT_OK(watcher_.Refresh());
  EXPECT_TRUE(PollUntil([&] {
    const SchemaStore::Schema schema = schemas.Cached("db", "t");
    return schema != nullptr && schema->TypeOf("recovered").has_value();
  }));
  EXPECT_OK(Declare(schemas, "new", FieldType::kText));
}

// Names that share little with their neighbours, so that a few of them fill a page.
std::vector<Field> UnalikeFields(size_t first, size_t count, size_t name_bytes = 47) {
  std::vector<Field> fields;
  for (size_t i = first; i < first + count; ++i) {
    std::string name = fmt::format("{:016x}", i * 0x9E3779B97F4A7C15);
    name.resize(name_bytes, 'x');
    fields.push_back({std::move(name), i % 2 == 0 ? FieldType::kDouble : FieldType::kText});
  }
  return fields;
}

std::vector<Field> StoredFields(ClusterStore& store, std::string_view table) {
  SchemaStore reader(store);
  const absl::StatusOr<SchemaStore::Schema> schema = reader.Load("db", table);
  EXPECT_OK(schema);
  return schema.ok() && *schema != nullptr ? (*schema)->CopyFields() : std::vector<Field>();
}

TEST_F(SchemaStoreTest, ANewFieldRewritesLittleHoweverWideItsTableIs) {
  size_t most_written = 0;
  LocalClusterStore counted({}, [&](std::span<const Transaction::Change> changes) {
    size_t bytes = 0;
    for (const Transaction::Change& change : changes) bytes += change.value.value_or("").size();
    most_written = std::max(most_written, bytes);
    return absl::OkStatus();
  });
  SchemaStore schemas(counted);
  const std::vector<Field> fields = UnalikeFields(0, 1500);
  for (const Field& field : fields) ASSERT_OK(schemas.Declare("db", "wide", {&field, 1}, {}));
  EXPECT_LT(most_written, 2500);
  EXPECT_EQ(StoredFields(counted, "wide"), fields);
}

TEST_F(SchemaStoreTest, AnUnfinishedUpgradeWritesOnlyWhatTheLastReleaseReads) {
  SchemaStore schemas(empty_, FormatLevel::k1);
  const std::vector<Field> fields = UnalikeFields(0, 500);
  ASSERT_OK(schemas.Declare("db", "wide", fields, {}));
  ASSERT_OK_AND_ASSIGN(const Listing listing, empty_.List(""));
  ASSERT_EQ(listing.values.size(), 1);
  EXPECT_EQ(listing.values[0].value[0], 1);
  EXPECT_EQ(StoredFields(empty_, "wide"), fields);
}

TEST_F(SchemaStoreTest, AWideTableFromBeforeAnUpgradeIsMovedIntoPages) {
  const std::vector<Field> fields = UnalikeFields(0, 500);
  ASSERT_OK(SchemaStore(etcd_, FormatLevel::k1).Declare("db", "wide", fields, {}));
  const SchemaStore schemas(store_, watcher_, budget_);
  ASSERT_TRUE(PollUntil([&] { return !etcd_.List(kPagePrefix)->values.empty(); }));
  EXPECT_EQ(StoredFields(etcd_, "wide"), fields);
}

TEST_F(SchemaStoreTest, WritersThatRaceToAddPagesLoseNoField) {
  // Each addition takes several transactions.
  constexpr size_t kWriters = 4;
  constexpr size_t kEach = 1200;
  {
    std::vector<std::jthread> writers;
    for (size_t writer = 0; writer < kWriters; ++writer) {
      writers.emplace_back([&, writer] {
        EXPECT_OK(SchemaStore(etcd_).Declare("db", "wide",
                                             UnalikeFields(writer * kEach, kEach, 1000), {}));
      });
    }
  }
  std::vector<Field> stored = StoredFields(etcd_, "wide");
  std::vector<Field> wanted = UnalikeFields(0, kWriters * kEach, 1000);
  std::ranges::sort(stored, {}, &Field::name);
  std::ranges::sort(wanted, {}, &Field::name);
  EXPECT_TRUE(stored == wanted);
}

TEST_F(SchemaStoreTest, ADropRemovesThePagesAndANewTableOfThatNameStartsEmpty) {
  SchemaStore stale(etcd_);
  ASSERT_OK(stale.Declare("db", "wide", UnalikeFields(0, 500), {}));
  for (const TableState state : {TableState::kDropping, TableState::kDropped}) {
    ASSERT_OK(other_.Update("db", "wide", [&](TableSchema& schema) {
      schema.settings().state = state;
      return absl::OkStatus();
    }));
  }
  EXPECT_TRUE(etcd_.List(kPagePrefix)->values.empty());
  const std::vector<Field> later = UnalikeFields(1000, 300);
  ASSERT_OK(other_.Declare("db", "wide", later, {}));
  ASSERT_OK_AND_ASSIGN(const auto schema, stale.Load("db", "wide"));
  EXPECT_EQ(schema->CopyFields(), later);
}

TEST_F(SchemaStoreTest, AMissingPageIsReportedAndNeverTakenForFewerFields) {
  ASSERT_OK(other_.Declare("db", "wide", UnalikeFields(0, 2000), {}));
  ASSERT_OK(etcd_.Commit({{}, {{PageKey(TableKey("db", "wide"), 0)}}}));
  EXPECT_FAILS(SchemaStore(etcd_).Load("db", "wide"), kDataLoss, "fields in pages, but those hold");
}

TEST_F(SchemaStoreTest, SchemasKeepToTheirShareOfTheBudgetAndAreReadAgainWhenNeeded) {
  MemoryBudget small(uint64_t{4} << 20);
  SchemaStore schemas(store_, watcher_, small);
  const std::vector<Field> fields = UnalikeFields(0, 1000);
  for (int i = 0; i < 40; ++i) ASSERT_OK(schemas.Declare("db", std::to_string(i), fields, {}));
  EXPECT_TRUE(PollUntil([&] { return small.used() <= small.limit() / 8; }));
  EXPECT_GT(small.used(), 0);
  ASSERT_OK_AND_ASSIGN(const auto schema, schemas.Recall("db", "0"));
  EXPECT_EQ(schema->CopyFields(), fields);
}

}  // namespace
}  // namespace varve::test

#include "common/cluster/schema_store.h"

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

  LocalClusterStore etcd_;
  LocalClusterStore empty_;
  FaultyStore store_{etcd_};
  MapWatcher watcher_{store_, {}, kNever};
  // Another coordinator's.
  SchemaStore other_{etcd_};
};

TEST_F(SchemaStoreTest, TablesThatWereNeverAskedForOutlastTheStore) {
  SchemaStore schemas(store_, watcher_);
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
  SchemaStore schemas(store_, watcher_);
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
  SchemaStore schemas(store_, watcher_);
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
  EXPECT_TRUE(
      PollUntil([&] { return schemas.Cached("db", "t")->TypeOf("recovered").has_value(); }));
  EXPECT_OK(Declare(schemas, "new", FieldType::kText));
}

}  // namespace
}  // namespace varve::test

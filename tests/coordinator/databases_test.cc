#include "coordinator/write/databases.h"

#include <thread>

#include "coordinator/service/coordinator.h"
#include "tests/common/cluster/faulty_store.h"
#include "tests/coordinator/fake_nodes.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

constexpr int64_t Hours(int64_t count) { return count * 3600 * 1'000'000'000; }

// A coordinator with a link of its own to the cluster store.
struct LinkedCoordinator {
  LinkedCoordinator(ClusterStore& etcd, FakeNodes& nodes, bool silent)
      : link(etcd),
        watcher(Silenced(link, silent)),
        coordinator({link, watcher, nodes, SystemClock(), budget, metrics}, {.max_tables = 40}) {
    VARVE_CHECK(PollUntil([&] { return coordinator.Ready().ok(); }));
  }

  static FaultyStore& Silenced(FaultyStore& store, bool silent) {
    store.silent = silent;
    return store;
  }

  absl::Status Write(std::string_view home, const std::string& table) {
    return coordinator.ingest.WriteLines(home, table + " v=1", 1).status();
  }

  // Each as "name hours/shard hours in home", with a star before the default.
  std::vector<std::string> Policies(std::string_view database) {
    std::vector<std::string> shown;
    const std::vector<Policy> policies = databases.PoliciesOf(database).value();
    for (const Policy& policy : policies) {
      shown.push_back(fmt::format("{}{} {}/{} in {}", policy.is_default ? "*" : "", policy.name,
                                  policy.duration / Hours(1), policy.shard_duration / Hours(1),
                                  policy.home));
    }
    return shown;
  }

  int64_t RetentionOf(std::string_view home, std::string_view table) {
    return coordinator.tables.Find(home, table).value()->settings().retention;
  }

  FaultyStore link;
  MapWatcher watcher;
  MemoryBudget budget{64 << 20};
  Metrics metrics;
  Coordinator coordinator;
  Databases& databases = coordinator.databases;
};

class DatabasesTest : public testing::Test {
 protected:
  static ShardMap MapAt(FormatLevel level) {
    ShardMap map = ThreeNodeMap();
    map.cluster.level = level;
    return map;
  }

  LocalClusterStore etcd_;
  LocalClusterStore empty_;
  ShardMap map_ = StoreMap(etcd_, MapAt(FormatLevel::k2));
  FakeNodes nodes_;
  LinkedCoordinator a_{etcd_, nodes_, /*silent=*/false};
  // Its watches report nothing, so it learns only by asking.
  LinkedCoordinator b_{etcd_, nodes_, /*silent=*/true};
  Databases& databases_ = a_.databases;
};

TEST_F(DatabasesTest, ADefaultPolicyTakesOverADatabaseThatHasNoTable) {
  ASSERT_OK(databases_.Create("db", {}));
  ASSERT_OK(databases_.CreatePolicy("db", {"raw", Hours(48), {}, 1, true}));
  ASSERT_OK(databases_.CreatePolicy("db", {"year", Hours(8760)}));
  EXPECT_THAT(a_.Policies("db"), ElementsAre("autogen 0/168 in db/autogen", "*raw 48/24 in db",
                                             "year 8760/168 in db/year"));
  ASSERT_OK(a_.Write("db", "t"));
  ASSERT_OK(databases_.AlterPolicy("db", {.name = "year", .make_default = true}));
  EXPECT_THAT(a_.Policies("db"), ElementsAre("autogen 0/168 in db/autogen", "raw 48/24 in db",
                                             "*year 8760/168 in db/year"));
  EXPECT_EQ(databases_.TargetOfWrite("db", "")->home, "db/year");
  EXPECT_EQ(*databases_.HomeOfBucket("db/raw"), "db");
  ASSERT_OK(a_.Write("db/year", "t"));
  EXPECT_THAT(*databases_.List(), ElementsAre("db"));
}

TEST_F(DatabasesTest, AHomeThatAWriteHasChosenStaysWithItsPolicy) {
  ASSERT_OK(databases_.Create("db", {}));
  EXPECT_EQ(b_.databases.TargetOfWrite("db", "autogen")->home, "db");
  ASSERT_OK(databases_.CreatePolicy("db", {"short", Hours(1), {}, 1, true}));
  ASSERT_OK(b_.Write("db", "t"));
  EXPECT_THAT(a_.Policies("db"), ElementsAre("autogen 0/168 in db", "*short 1/1 in db/short"));
  EXPECT_EQ(a_.RetentionOf("db", "t"), 0);

  // The other order, at a coordinator that has not heard of the change.
  ASSERT_OK(b_.databases.Create("late", {}));
  ASSERT_OK(databases_.CreatePolicy("late", {"short", Hours(1), {}, 1, true}));
  EXPECT_EQ(b_.databases.TargetOfWrite("late", "autogen")->home, "late/autogen");
}

TEST_F(DatabasesTest, BothNamesOfTheFirstPolicyLeadToItsTables) {
  ASSERT_OK(a_.Write(*databases_.HomeOfBucket("b/autogen"), "t"));
  EXPECT_EQ(databases_.TargetOfWrite("b", "")->home, *databases_.HomeOf("b", ""));
  ASSERT_OK(a_.Write("c", "t"));
  EXPECT_EQ(*databases_.HomeOfBucket("c/autogen"), "c");
}

TEST_F(DatabasesTest, ARestoreLeavesTablesInTheirPolicy) {
  ASSERT_OK(a_.Write("db", "old"));
  const DatabaseRecord saved{"db", "raw", {{"raw", Hours(1), Hours(1), 1, true, "db"}}};
  EXPECT_FAILS(databases_.Restore({&saved, 1}, false), kFailedPrecondition, "other retention");
  EXPECT_THAT(a_.Policies("db"), ElementsAre("*autogen 0/168 in db"));
}

TEST_F(DatabasesTest, AStatementMayBeRepeatedButNotContradicted) {
  for (int i = 0; i < 2; ++i) {
    ASSERT_OK(databases_.Create("db", PolicyChange{.duration = Hours(3)}));
    ASSERT_OK(databases_.Create("db", {}));
    ASSERT_OK(databases_.CreatePolicy("db", {"p", Hours(2)}));
    ASSERT_OK(databases_.DropPolicy("db", "none"));
    ASSERT_OK(databases_.Drop("none"));
  }
  EXPECT_FAILS(databases_.Create("db", PolicyChange{.duration = Hours(4)}), kFailedPrecondition,
               "conflicts");
  EXPECT_FAILS(databases_.CreatePolicy("db", {"p", Hours(3)}), kAlreadyExists, "already exists");
  EXPECT_FAILS(databases_.CreatePolicy("db", {"p", Hours(2), {}, 1, true}), kFailedPrecondition,
               "conflicts");
  EXPECT_FAILS(databases_.CreatePolicy("db", {"q", 1}), kInvalidArgument, "at least 1h0m0s");
  EXPECT_FAILS(databases_.CreatePolicy("db", {"q", Hours(1), Hours(2)}), kInvalidArgument,
               "shard duration");
  EXPECT_FAILS(databases_.CreatePolicy("db", {"a/b"}), kInvalidArgument, "invalid name");
  EXPECT_FAILS(databases_.CreatePolicy("none", {"p"}), kNotFound, "database not found: none");
  EXPECT_FAILS(databases_.AlterPolicy("db", {"q"}), kNotFound, "retention policy not found: q");
  EXPECT_THAT(a_.Policies("db"), ElementsAre("*autogen 3/1 in db", "p 2/1 in db/p"));
}

TEST_F(DatabasesTest, TablesWithoutARecordMakeADatabaseAndItsPolicies) {
  ASSERT_OK(a_.Write("db", "t"));
  ASSERT_OK(a_.Write("db/autogen", "t"));
  ASSERT_OK(a_.Write("other/autogen", "t"));
  ASSERT_OK(a_.coordinator.tables.Create("db/raw", "t", {.retention = Hours(5)}));
  EXPECT_THAT(b_.Policies("db"), ElementsAre("*autogen 0/168 in db", "raw 5/1 in db/raw"));
  EXPECT_THAT(*databases_.List(), ElementsAre("db", "db/autogen", "other"));
  EXPECT_EQ(*databases_.HomeOf("other", ""), "other/autogen");
  EXPECT_EQ(*databases_.HomeOf("db/autogen", ""), "db/autogen");

  // The writers of these tables stay with them, and nobody's later tables start to expire.
  ASSERT_OK(databases_.Create("db", {}));
  EXPECT_EQ(*databases_.HomeOfBucket("db/autogen"), "db/autogen");
  ASSERT_OK(a_.Write("db/raw", "later"));
  EXPECT_EQ(a_.RetentionOf("db/raw", "later"), 0);

  ASSERT_OK(databases_.Drop("db"));
  EXPECT_THAT(*a_.coordinator.schemas.ListDatabases(), ElementsAre("db/autogen", "other/autogen"));
}

TEST_F(DatabasesTest, ADurationCoversEarlierAndLaterTablesOfItsHomeAlone) {
  ASSERT_OK(a_.Write("db", "t"));
  ASSERT_OK(databases_.CreatePolicy("db", {"p", Hours(2)}));
  ASSERT_OK(b_.Write("db/p", "written"));
  ASSERT_OK(b_.coordinator.tables.Create("db/p", "created", {}));
  ASSERT_OK(b_.coordinator.tables.Create("db/p", "own", {.retention = Hours(9)}));
  EXPECT_EQ(a_.RetentionOf("db/p", "written"), Hours(2));
  EXPECT_EQ(a_.RetentionOf("db/p", "created"), Hours(2));
  ASSERT_OK(databases_.AlterPolicy("db", {.name = "p", .replication = 3}));
  EXPECT_EQ(a_.RetentionOf("db/p", "own"), Hours(9));
  ASSERT_OK(databases_.AlterPolicy("db", {"p", Hours(3)}));
  for (const char* table : {"written", "created", "own"}) {
    EXPECT_EQ(a_.RetentionOf("db/p", table), Hours(3));
  }
  EXPECT_EQ(a_.RetentionOf("db", "t"), 0);
}

TEST_F(DatabasesTest, AFirstWriteThatRacesAnAlterGetsTheNewDuration) {
  ASSERT_OK(databases_.Create("db", PolicyChange{.duration = Hours(1)}));
  for (int i = 2; i < 40; ++i) {
    const std::string table = fmt::format("t{}", i);
    std::thread writer([&] { EXPECT_OK(b_.Write("db", table)); });
    EXPECT_OK(databases_.AlterPolicy("db", {"autogen", Hours(i)}));
    writer.join();
    EXPECT_EQ(a_.RetentionOf("db", table), Hours(i));
  }
}

TEST_F(DatabasesTest, APolicyWorksAtOnceThroughAnotherCoordinator) {
  ASSERT_OK(databases_.Create("db", {}));
  for (const char* name : {"read", "written", "bucket"}) {
    ASSERT_OK(databases_.CreatePolicy("db", {name}));
    const std::string home = name[0] == 'r'   ? *b_.databases.HomeOf("db", name)
                             : name[0] == 'w' ? b_.databases.TargetOfWrite("db", name)->home
                                              : *b_.databases.HomeOfBucket("db/bucket");
    EXPECT_EQ(home, NamedHome("db", name));
  }
  ASSERT_OK_AND_ASSIGN(const auto target, b_.databases.TargetOfWrite("db", "unknown"));
  EXPECT_TRUE(target.home == "db" && target.policy_is_unknown);
  ASSERT_OK(b_.databases.Drop("db"));
  EXPECT_TRUE(PollUntil([&] { return !databases_.HomeOf("db", "").ok(); }));
}

TEST_F(DatabasesTest, KnownPoliciesOutlastAStoreThatIsDownOrEmpty) {
  ASSERT_OK(databases_.Create("db", {}));
  ASSERT_OK(databases_.CreatePolicy("db", {"p"}));
  ASSERT_OK(a_.Write("db/p", "t"));
  const auto check = [&] {
    EXPECT_OK(databases_.Create("db", {}));
    EXPECT_EQ(databases_.TargetOfWrite("db", "p")->home, "db/p");
    EXPECT_EQ(databases_.TargetOfWrite("db", "unknown")->home, "db");
    EXPECT_THAT(a_.Policies("db"), ElementsAre("*autogen 0/168 in db", "p 0/168 in db/p"));
    EXPECT_THAT(*databases_.List(), ElementsAre("db"));
    EXPECT_FAILS(databases_.CreatePolicy("db", {"q"}), kUnavailable, "etcd");
  };
  a_.link.down = true;
  check();
  a_.link.target = &empty_;
  a_.link.down = false;
  check();
}

TEST_F(DatabasesTest, DroppingTheDefaultPolicyLeavesWritesWithoutOne) {
  ASSERT_OK(a_.Write("db", "t"));
  ASSERT_OK(databases_.DropPolicy("db", "autogen"));
  EXPECT_THAT(a_.Policies("db"), IsEmpty());
  EXPECT_THAT(*a_.coordinator.schemas.ListDatabases(), IsEmpty());
  EXPECT_FAILS(databases_.TargetOfWrite("db", ""), kNotFound, "policy not found: autogen");
  ASSERT_OK(databases_.CreatePolicy("db", {.name = "p", .make_default = true}));
  EXPECT_THAT(a_.Policies("db"), ElementsAre("*p 0/168 in db"));
}

TEST_F(DatabasesTest, RecordsAreBounded) {
  for (int i = 0; i < 40; ++i) ASSERT_OK(databases_.Create(std::to_string(i), {}));
  EXPECT_FAILS(databases_.Create("more", {}), kInvalidArgument, "--max-tables");
  EXPECT_FAILS(databases_.CreatePolicy("0", {"p"}), kInvalidArgument, "--max-tables");
  EXPECT_OK(databases_.AlterPolicy("0", {"autogen", Hours(1000)}));
  ASSERT_OK(a_.Write("written", "t"));
  EXPECT_OK(databases_.Create("written", {}));
}

TEST_F(DatabasesTest, OnlyAPlainDatabaseCanBeCreatedUntilTheUpgradeIsFinished) {
  LocalClusterStore mixed;
  StoreMap(mixed, MapAt(FormatLevel::k1));
  LinkedCoordinator upgraded(mixed, nodes_, /*silent=*/false);
  EXPECT_OK(upgraded.databases.Create("db", {}));
  EXPECT_FAILS(upgraded.databases.CreatePolicy("db", {"p"}), kFailedPrecondition, "upgrade finish");
  ASSERT_OK(upgraded.Write("db/old", "t"));
  EXPECT_EQ(upgraded.databases.TargetOfWrite("db", "old")->home, "db");
  EXPECT_EQ(*upgraded.databases.HomeOfBucket("db/autogen"), "db/autogen");
}

TEST_F(DatabasesTest, ARecordOfALaterReleaseIsRefusedByName) {
  ASSERT_OK(etcd_.CompareAndPut(DatabaseKey("later"), Revision{}, "\x02"));
  EXPECT_FAILS(b_.databases.HomeOf("later", ""), kFailedPrecondition, "database \"later\"");
  EXPECT_FAILS(b_.Write("later", "t"), kFailedPrecondition, "database \"later\"");
  EXPECT_OK(b_.databases.Create("db", {}));
}

}  // namespace
}  // namespace varve::test

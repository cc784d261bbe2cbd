#include <barrier>
#include <thread>

#include "common/model/batch_codec.h"
#include "fmt/format.h"
#include "tests/cluster/answers.h"
#include "tests/cluster/test_cluster.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

// For table "one": field "l" of devices "d0", "d1" and so on, at times from 0. The value is `value`
// plus the time.
TableBatch Fleet(size_t devices, int64_t times, int64_t value = 0) {
  TableBatch table{"one"};
  Batch& batch = table.batch;
  Column& column = batch.columns[batch.AddField("l", FieldType::kInt64)];
  for (size_t i = 0; i < devices; ++i) {
    const uint32_t device = batch.devices.Add(fmt::format("d{}", i), "");
    for (int64_t time = 0; time < times; ++time) {
      column.Add(batch.AddRow(device, time), ToWord(value + time));
    }
  }
  return table;
}

QuerySpec FleetQuery(QueryKind kind = QueryKind::kRaw) {
  QuerySpec spec{.kind = kind, .table = "one"};
  if (kind != QueryKind::kDevices) spec.fields = {{"l", FieldType::kInt64}};
  return spec;
}

class ClusterTest : public testing::Test {
 protected:
  void Start(const TestClusterOptions& options = {}) {
    cluster_ = TestCluster::Start(options).value();
    for (size_t i = 0; i < options.coordinators; ++i) clients_.push_back(cluster_->Client(i));
  }

  absl::Status Write(size_t coordinator, const TableBatch& table) {
    model_.Write(table);
    return clients_[coordinator].Write(table.table, table.batch);
  }

  std::unique_ptr<TestCluster> cluster_;
  std::vector<client::Client> clients_;
  Model model_;
};

TEST_F(ClusterTest, DevicesAreSpreadOverAllNodes) {
  constexpr size_t kDevices = 3000;
  Start();
  ASSERT_OK(Write(0, Fleet(kDevices, 1)));
  ASSERT_OK(clients_[1].Flush());
  ASSERT_OK_AND_ASSIGN(const client::ClusterStatus status, clients_[1].GetStatus());
  EXPECT_TRUE(status.healthy);
  ASSERT_EQ(status.nodes.size(), 3);
  uint64_t leads = 0;
  for (const client::NodeStatus& node : status.nodes) {
    EXPECT_GE(node.leads, status.shards / 3);
    const double share = static_cast<double>(kDevices * node.replicas) / status.shards;
    EXPECT_NEAR(static_cast<double>(node.devices), share, share / 10);
    leads += node.leads;
  }
  EXPECT_EQ(leads, status.shards);
  EXPECT_TRUE(Agrees(clients_[1], model_, FleetQuery(QueryKind::kDevices)));
}

TEST_F(ClusterTest, ThreeNodesGiveTheSameAnswersAsOneNodeAndAsAMap) {
  std::mt19937_64 random(Seed(1));
  Start();
  ASSERT_OK_AND_ASSIGN(const auto single, TestCluster::Start({.coordinators = 1, .nodes = 1}));
  const client::Client alone = single->Client(0);
  for (int step = 0; step < 400; ++step) {
    const size_t coordinator = random() % 2;
    const uint64_t choice = random() % 100;
    if (step < 2 || choice < 85) {
      const TableBatch table =
          step < 2 ? RowOfEveryType(step == 0 ? "one" : "two") : RandomBatch(random, 30);
      ASSERT_OK(Write(coordinator, table));
      ASSERT_OK(alone.Write(table.table, table.batch));
    } else if (choice < 98) {
      ASSERT_OK(clients_[coordinator].Flush(/*seal=*/choice >= 94));
      ASSERT_OK(alone.Flush(/*seal=*/choice % 4 == 0));
    } else {
      const size_t node = random() % 3;
      cluster_->KillNode(node);
      ASSERT_OK(cluster_->RestartNode(node));
      ASSERT_OK(cluster_->Settle());
    }
    if (step == 0) continue;
    const QuerySpec query = RandomQuery(random);
    ASSERT_TRUE(Agrees(clients_[1 - coordinator], model_, query)) << "step " << step;
    ASSERT_TRUE(Agrees(alone, model_, query)) << "step " << step;
  }
  for (const char* table : {"one", "two"}) {
    ASSERT_OK_AND_ASSIGN(const Lines everything, Ask(clients_[0], WholeTable(table)));
    EXPECT_GT(everything.size(), 1000);
    EXPECT_TRUE(everything == Ask(alone, WholeTable(table)).value());
  }
}

TEST_F(ClusterTest, AWriteThroughOneCoordinatorIsSeenAtOnceThroughAnother) {
  Start();
  for (int64_t round = 0; round < 60; ++round) {
    // Every round has a new device, and some a new table or field.
    TableBatch table = Fleet(round + 1, 1, round);
    table.table = fmt::format("table{}", round / 20);
    table.batch.fields[0].name = fmt::format("field{}", round / 3);
    ASSERT_OK(Write(round % 2, table));
    const QuerySpec query{.table = table.table, .fields = table.batch.fields};
    ASSERT_TRUE(Agrees(clients_[1 - round % 2], model_, query)) << "round " << round;
  }
}

TEST_F(ClusterTest, CoordinatorsRacingToTypeAFieldEndWithOneType) {
  constexpr size_t kFields = 100;
  constexpr FieldType kTypes[] = {FieldType::kBoolean, FieldType::kText};
  Start();
  const auto row = [&](size_t coordinator, size_t field) {
    TableBatch table = Fleet(1, 1);
    table.batch.fields[0] = {fmt::format("f{}", field), kTypes[coordinator]};
    table.batch.columns[0].type = kTypes[coordinator];
    return table;
  };
  std::vector<absl::Status> results[2];
  std::barrier start(2);
  const auto race = [&](size_t coordinator) {
    for (size_t field = 0; field < kFields; ++field) {
      start.arrive_and_wait();
      results[coordinator].push_back(
          clients_[coordinator].Write("one", row(coordinator, field).batch));
    }
  };
  std::thread rival(race, 1);
  race(0);
  rival.join();

  QuerySpec query{.table = "one"};
  for (size_t field = 0; field < kFields; ++field) {
    const size_t winner = results[0][field].ok() ? 0 : 1;
    ASSERT_OK(results[winner][field]);
    EXPECT_FAILS(results[1 - winner][field], kInvalidArgument, TypeName(kTypes[winner]));
    EXPECT_EQ(OutcomeOf(results[1 - winner][field]), WriteOutcome::kNotWritten);
    model_.Write(row(winner, field));
    query.fields.push_back(row(winner, field).batch.fields[0]);
  }
  for (const client::Client& client : clients_) {
    EXPECT_TRUE(client.GetTable("one").value().fields == query.fields);
    EXPECT_TRUE(Agrees(client, model_, query));
  }
}

TEST_F(ClusterTest, ANodeThatIsDownGivesAnErrorAndNeverPartOfAnAnswer) {
  Start({.patience = std::chrono::milliseconds(100)});
  ASSERT_OK(Write(0, Fleet(100, 3)));
  cluster_->KillNode(1);

  client::Reader reader = clients_[0].Query({.table = "one"});
  EXPECT_FALSE(reader.Next().has_value());
  EXPECT_EQ(reader.Finish().code(), absl::StatusCode::kUnavailable);
  client::Reader counts =
      clients_[1].Query({.table = "one", .aggregation = {{{client::Function::kCount}}}});
  EXPECT_FALSE(counts.Next().has_value());
  EXPECT_EQ(counts.Finish().code(), absl::StatusCode::kUnavailable);
  EXPECT_TRUE(absl::IsUnavailable(Ask(clients_[1], FleetQuery(QueryKind::kLast)).status()));
  EXPECT_TRUE(absl::IsUnavailable(Ask(clients_[1], FleetQuery(QueryKind::kDevices)).status()));
  EXPECT_TRUE(absl::IsUnavailable(clients_[1].Flush()));

  // The same values again, so that the model holds whichever shards take them.
  const absl::Status write = Write(1, Fleet(100, 3));
  EXPECT_TRUE(absl::IsUnavailable(write)) << write;
  EXPECT_NE(OutcomeOf(write), WriteOutcome::kNotWritten);

  ASSERT_OK_AND_ASSIGN(const client::ClusterStatus status, clients_[0].GetStatus());
  EXPECT_FALSE(status.healthy);
  EXPECT_EQ(std::ranges::count(status.nodes, false, &client::NodeStatus::up), 1);

  ASSERT_OK(cluster_->RestartNode(1));
  // A client that retries, since the coordinators are impatient.
  const auto client = client::Client::Create({.addresses = {cluster_->Address(0)}});
  EXPECT_TRUE(Agrees(client.value(), model_, FleetQuery()));
}

TEST_F(ClusterTest, ReplicasThatLoseUnsyncedDataOrArriveBySnapshotAgreeWithAMap) {
  std::mt19937_64 random(Seed(2));
  Start({.replicas = 3, .log_retention_bytes = 0});
  ASSERT_OK(Write(0, RowOfEveryType("one")));
  ASSERT_OK(Write(0, RowOfEveryType("two")));
  for (size_t round = 0; round < 4; ++round) {
    if (round == 3) {
      ASSERT_OK(cluster_->AddNode());
    } else {
      cluster_->KillNode(round);
    }
    for (int step = 0; step < 60; ++step) {
      ASSERT_OK(Write(step % 2, RandomBatch(random, 30)));
      ASSERT_TRUE(Agrees(clients_[1 - step % 2], model_, RandomQuery(random))) << round;
    }
    if (round == 1) {
      // With nothing of the log left, the node can return only by snapshot.
      ASSERT_OK(clients_[0].Flush(/*seal=*/true));
    }
    ASSERT_OK(round == 3 ? absl::OkStatus() : cluster_->RestartNode(round));
    ASSERT_OK(cluster_->Settle());
  }
  cluster_->KillNode(0);
  EXPECT_TRUE(Agrees(clients_[0], model_, WholeTable("one")));
}

TEST_F(ClusterTest, ANodeWhoseSyncFailsStepsAsideAndTheOthersGoOn) {
  Start({.replicas = 3});
  ASSERT_OK(Write(0, Fleet(100, 1)));
  cluster_->FailSyncs(0);
  ASSERT_OK(Write(0, Fleet(100, 2)));
  ASSERT_OK_AND_ASSIGN(const client::ClusterStatus status, clients_[1].GetStatus());
  EXPECT_FALSE(status.healthy);
  EXPECT_EQ(std::ranges::count(status.nodes, 0, &client::NodeStatus::leads), 1);
  cluster_->KillNode(0);
  ASSERT_OK(cluster_->RestartNode(0));
  ASSERT_OK(cluster_->Settle());
  cluster_->KillNode(1);
  EXPECT_TRUE(Agrees(clients_[1], model_, FleetQuery()));
}

TEST_F(ClusterTest, ANodeWithAFullDiskHandsOverAndCatchesUpWithoutARestart) {
  Start({.replicas = 3});
  ASSERT_OK(Write(0, Fleet(100, 1)));
  cluster_->FillDisk(0, true);
  const auto is_full = [&] {
    return !cluster_->NodeAt(0).GetStatus(cluster_->AddresseeOf(0))->storage.problems.empty();
  };
  for (int64_t times = 2; !is_full(); ++times) ASSERT_OK(Write(0, Fleet(100, times)));
  ASSERT_OK(Write(0, Fleet(100, 1)));
  cluster_->FillDisk(0, false);
  ASSERT_OK(cluster_->Settle());
  ASSERT_OK(Write(0, Fleet(100, 200)));
  cluster_->KillNode(1);
  EXPECT_TRUE(Agrees(clients_[1], model_, FleetQuery()));
}

TEST_F(ClusterTest, ANodeRefusesRequestsForAnotherClusterNodeOrEpoch) {
  Start({.coordinators = 1, .nodes = 1});
  NodeApi& node = cluster_->NodeAt(0);
  const Addressee right = cluster_->AddresseeOf(0);
  const TableBatch table = Fleet(1, 1);
  const EncodedWrite part = EncodeByShard("root", {&table, 1}, 16).at(0);
  const Epoch epoch = node.GetStatus(right)->replicas.at(Raw(part.shard)).last.epoch;
  const auto write = [&](const Addressee& to, Epoch in) {
    return node.StartWrite({to, {}, {{{part.shard, in}, part.bytes}}}, std::chrono::minutes(1))
        ->Wait()
        .at(0);
  };
  for (const Addressee& wrong :
       {Addressee{Next(right.cluster), right.node}, Addressee{right.cluster, Next(right.node)}}) {
    EXPECT_FAILS(write(wrong, epoch), kUnavailable, "reached node");
    EXPECT_FAILS(node.Query({wrong, {{part.shard, epoch}}}), kUnavailable, "reached node");
    EXPECT_FAILS(node.Flush({wrong}), kUnavailable, "reached node");
    EXPECT_FAILS(node.GetStatus(wrong), kUnavailable, "reached node");
  }
  EXPECT_FAILS(write(right, Epoch{}), kUnavailable, "does not lead");
  EXPECT_FAILS(node.Query({right, {{part.shard, Epoch{}}}}), kUnavailable, "does not lead");
  EXPECT_FAILS(node.Flush({right, {{part.shard, Epoch{}}}}), kUnavailable, "is over");
  EXPECT_EQ(node.GetStatus(right)->storage.memtable_bytes, 0);
  EXPECT_OK(write(right, epoch));
}

TEST_F(ClusterTest, ResultsLargerThanOneMessageArriveWholeAndInOrder) {
  Start();
  TableBatch long_series = Fleet(3, 40'000);
  long_series.table = "two";
  ASSERT_OK(Write(0, long_series));
  ASSERT_OK(Write(0, Fleet(15'000, 1)));
  QuerySpec rows = FleetQuery();
  rows.table = "two";
  QuerySpec groups = FleetQuery(QueryKind::kAggregate);
  groups.grouping = Grouping::kDevice;

  client::Reader reader = clients_[1].Query({.table = "two"});
  size_t messages = 0;
  while (reader.Next()) ++messages;
  ASSERT_OK(reader.Finish());
  EXPECT_GT(messages, 2);
  EXPECT_TRUE(Agrees(clients_[1], model_, rows));
  EXPECT_TRUE(Agrees(clients_[1], model_, groups));
}

TEST_F(ClusterTest, TextPastTheDefaultMessageSizeOfGrpcCrossesBothHops) {
  Start();
  TableBatch table = Fleet(2, 6);
  table.batch.fields[0] = {"t", FieldType::kText};
  Column& column = table.batch.columns[0] = {.type = FieldType::kText};
  for (uint32_t row = 0; row < table.batch.size(); ++row) {
    column.AddText(row, std::string(Limits().text_bytes, static_cast<char>('a' + row)));
  }
  ASSERT_OK(Write(0, table));

  client::Reader reader = clients_[1].Query({.table = "one"});
  std::string text;
  while (const std::optional<Batch> batch = reader.Next()) text += batch->columns[0].text;
  ASSERT_OK(reader.Finish());
  EXPECT_TRUE(text == column.text);
}

}  // namespace
}  // namespace varve::test

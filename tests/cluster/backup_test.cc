#include <filesystem>

#include "absl/cleanup/cleanup.h"
#include "common/base/status.h"
#include "tests/cluster/test_cluster.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

Batch OnePointEach(int64_t time) {
  Batch batch;
  Column& column = batch.columns[batch.AddField("v", FieldType::kInt64)];
  for (int i = 0; i < 100; ++i)
    column.Add(batch.AddRow(batch.devices.Add(fmt::format("d{}", i), ""), time), 1);
  return batch;
}

TEST(ClusterBackupTest, ATableThatIsDroppedAndMadeAgainMeanwhileHasOnlyItsNewPoints) {
  const std::string directory = fmt::format("{}varve-backup-{:x}", testing::TempDir(), RandomId());
  const absl::Cleanup remove = [&] { std::filesystem::remove_all(directory); };
  ASSERT_OK_AND_ASSIGN(const auto cluster, TestCluster::Start({.coordinators = 1}));
  const client::Client client = cluster->Client(0);
  ASSERT_OK(client.Write("m", OnePointEach(1)));
  bool dropped = false;
  ASSERT_OK(client
                .BackUp(directory,
                        [&](const client::BackupTotals& totals) {
                          if (totals.shards_done < totals.shards / 2 ||
                              std::exchange(dropped, true))
                            return;
                          ASSERT_OK(client.DropTable("m"));
                          ASSERT_OK(client.Write("m", OnePointEach(2)));
                        })
                .status());

  ASSERT_OK(client.DropDatabase());
  ASSERT_OK(client.Restore(directory).status());
  client::Reader reader = client.Query({.table = "m"});
  EXPECT_EQ(reader.Next().value().times, std::vector<int64_t>(100, 2));
  EXPECT_FALSE(reader.Next());
  EXPECT_OK(reader.Finish());
}

}  // namespace
}  // namespace varve::test

// What only the local store does. tests/rpc/cluster_store_test.cc has what every store must.

#include "common/cluster/store/local_cluster_store.h"

#include "tests/support/status_matchers.h"

namespace varve {
namespace {

TEST(LocalClusterStoreTest, SavesTheChangesWithoutALeaseOncePerTransaction) {
  std::vector<std::string> saves;
  LocalClusterStore store({{"old", "1"}}, [&](std::span<const Transaction::Change> changes) {
    std::string& save = saves.emplace_back();
    for (const auto& change : changes) save += change.key + "=" + change.value.value_or("-") + " ";
    return absl::OkStatus();
  });
  EXPECT_EQ(store.Get("old").value().value().value, "1");
  ASSERT_OK_AND_ASSIGN(const LeaseId lease, store.GrantLease({}));
  ASSERT_OK(store.Commit({{}, {{"a", "2"}, {"leased", "3", lease}, {"old"}}}));
  ASSERT_OK(store.Commit({{}, {{"leased", "4", lease}}}));
  EXPECT_FAILS(store.CompareAndPut("a", Revision{}, "5"), kAborted, "\"a\"");
  store.ExpireLeases();
  EXPECT_FALSE(store.Get("leased").value());
  EXPECT_EQ(saves, std::vector<std::string>{"a=2 old=- "});
}

TEST(LocalClusterStoreTest, ChangesNothingIfSavingFails) {
  LocalClusterStore store({}, [](auto) { return absl::ResourceExhaustedError("disk full"); });
  EXPECT_FAILS(store.CompareAndPut("a", Revision{}, "1"), kResourceExhausted, "disk full");
  EXPECT_FALSE(store.Get("a").value());
  EXPECT_TRUE(store.StartWatch("", Revision{})->Next({}).value().empty());
}

TEST(LocalClusterStoreTest, AWatchFailsOnceItIsBehindTheHistory) {
  LocalClusterStore store;
  const Revision before = store.List("").value().revision;
  for (size_t i = 0; i < LocalClusterStore::kHistoryRevisions; ++i) {
    ASSERT_OK(store.Commit({{}, {{"a", "1"}}}));
  }
  EXPECT_EQ(store.StartWatch("", before)->Next({}).value().size(),
            LocalClusterStore::kHistoryRevisions);
  ASSERT_OK_AND_ASSIGN(const Revision last, store.Commit({{}, {{"a", "1"}}}));
  EXPECT_FAILS(store.StartWatch("", before)->Next({}), kOutOfRange, "compacted");

  ASSERT_OK(store.Commit({{}, {{"a", std::string(LocalClusterStore::kHistoryBytes, 'x')}}}));
  EXPECT_FAILS(store.StartWatch("", last)->Next({}), kOutOfRange, "compacted");
}

}  // namespace
}  // namespace varve

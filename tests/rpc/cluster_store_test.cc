// The contract of ClusterStore, over both stores.

#include "common/cluster/store/local_cluster_store.h"
#include "common/model/ids.h"
#include "rpc/etcd/etcd_cluster_store.h"
#include "tests/support/etcd_process.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using Strings = std::vector<std::string>;

// At least `count` changes, each as "key=value@revisions after `base`".
Strings Take(Watch& watch, size_t count, Revision base) {
  Strings taken;
  while (taken.size() < count) {
    const auto changes = watch.Next(kPatience);
    EXPECT_OK(changes);
    if (!changes.ok() || changes->empty()) break;
    for (const auto& [key, value, revision] : *changes) {
      taken.push_back(fmt::format("{}={}@{}", key, value.value_or("-"), Raw(revision) - Raw(base)));
    }
  }
  return taken;
}

class ClusterStoreTest : public testing::TestWithParam<std::string> {
 protected:
  ClusterStoreTest() {
    if (GetParam() == "Etcd") store_ = NewEtcdClusterStore(etcd_.emplace().endpoints()).value();
  }

  Revision Put(const std::string& key, const std::string& value, LeaseId lease = {}) {
    return store_->Commit({{}, {{key, value, lease}}}).value();
  }

  Strings Keys(std::string_view prefix) {
    const Listing listing = store_->List(prefix).value();
    Strings keys;
    for (const StoredValue& stored : listing.values) keys.push_back(stored.key);
    return keys;
  }

  std::optional<EtcdCluster> etcd_;
  std::unique_ptr<ClusterStore> store_ = std::make_unique<LocalClusterStore>();
};

TEST_P(ClusterStoreTest, KeepsAnyBytesAndListsThemInOrder) {
  const std::string odd("a\0\xff", 3);
  for (const std::string& key : Strings{"b", "a\xff\xff", "a", "a\xff"}) Put(key, "");
  const Revision revision = Put(odd, odd);
  const StoredValue stored = store_->Get(odd).value().value();
  EXPECT_EQ(std::tie(stored.key, stored.value, stored.revision), std::tie(odd, odd, revision));
  EXPECT_EQ(store_->Get("a").value().value().value, "");
  EXPECT_FALSE(store_->Get("c").value());
  EXPECT_EQ(Keys(""), (Strings{"a", odd, "a\xff", "a\xff\xff", "b"}));
  EXPECT_EQ(Keys("a\xff"), (Strings{"a\xff", "a\xff\xff"}));
  EXPECT_EQ(Keys("c"), Strings{});
  EXPECT_EQ(store_->List("c").value().revision, revision);
}

TEST_P(ClusterStoreTest, CommitsAllOrNothing) {
  const Revision first = Put("a", "1");
  const std::vector<Transaction::Change> changes = {{"a"}, {"b", "2"}};
  EXPECT_FAILS(store_->Commit({{{"a", Revision{}}}, changes}), kAborted, "\"a\" was changed");
  EXPECT_FAILS(store_->Commit({{{"a", first}, {"b", first}}, changes}), kAborted, "changed");
  EXPECT_EQ(Keys(""), Strings{"a"});
  EXPECT_EQ(store_->Commit({{{"a", first}, {"b", Revision{}}}, changes}).value(), Next(first));
  EXPECT_EQ(Keys(""), Strings{"b"});
  // What changes nothing makes no revision.
  EXPECT_EQ(store_->Commit({{}, {{"a"}}}).value(), Next(first));
  EXPECT_EQ(store_->Commit({{{"a", Revision{}}}, {}}).value(), Next(first));
}

TEST_P(ClusterStoreTest, RefusesARepeatedKeyAndTooManyOperations) {
  EXPECT_FAILS(store_->Commit({{}, {{"a", "1"}, {"a", "2"}}}), kInvalidArgument, "duplicate key");
  Transaction large;
  for (size_t i = 0; i < Transaction::kMaxOperations; ++i) {
    large.conditions.push_back({std::to_string(i)});
    large.changes.push_back({std::to_string(i), ""});
  }
  ASSERT_OK(store_->Commit(large));
  large.changes.push_back({"one more", ""});
  EXPECT_FAILS(store_->Commit(large), kInvalidArgument, "too many operations");
}

TEST_P(ClusterStoreTest, ListsManyKeysAtOneRevision) {
  for (int batch = 0; batch < 25; ++batch) {
    Transaction transaction;
    for (int i = 0; i < 100; ++i)
      transaction.changes.push_back({fmt::format("k{}-{}", batch, i), ""});
    ASSERT_OK(store_->Commit(transaction));
  }
  const auto touch_ends = [&] { EXPECT_OK(store_->Commit({{}, {{"a", ""}, {"z", ""}}})); };
  touch_ends();
  const std::jthread writer([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) touch_ends();
  });
  for (int round = 0; round < 10; ++round) {
    ASSERT_OK_AND_ASSIGN(const Listing listing, store_->List(""));
    ASSERT_EQ(listing.values.size(), 2502);
    EXPECT_EQ(listing.values.front().revision, listing.revision);
    EXPECT_EQ(listing.values.back().revision, listing.revision);
  }
}

TEST_P(ClusterStoreTest, WatchesAPrefixFromTheRevisionAfterTheOneSeen) {
  const Revision seen = Put("w/a", "seen");
  Put("w/a", "1");
  Put("x", "elsewhere");
  const std::unique_ptr<Watch> watch = store_->StartWatch("w/", seen);
  EXPECT_EQ(Take(*watch, 1, seen), Strings{"w/a=1@1"});
  EXPECT_TRUE(watch->Next(std::chrono::milliseconds(1)).value().empty());
  ASSERT_OK(store_->Commit({{}, {{"w/a"}, {"w/b", ""}, {"w/absent"}}}));
  EXPECT_EQ(Take(*watch, 1, seen), (Strings{"w/a=-@3", "w/b=@3"}));

  const std::jthread canceller([&] { watch->Cancel(); });
  EXPECT_FAILS(watch->Next(kPatience), kCancelled, "");
  EXPECT_FAILS(watch->Next(kPatience), kCancelled, "");
}

TEST_P(ClusterStoreTest, DeletesALeasesKeysWhenItIsRevoked) {
  ASSERT_OK_AND_ASSIGN(const LeaseId lease, store_->GrantLease(kPatience));
  for (const char* key : {"a", "b", "kept"}) Put(key, "", lease);
  const Revision seen = Put("kept", "without a lease");
  EXPECT_OK(store_->RenewLease(lease));
  ASSERT_OK(store_->RevokeLease(lease));
  EXPECT_EQ(Keys(""), Strings{"kept"});
  EXPECT_EQ(Take(*store_->StartWatch("", seen), 1, seen), (Strings{"a=-@1", "b=-@1"}));
  EXPECT_FAILS(store_->RenewLease(lease), kNotFound, "lease");
  EXPECT_FAILS(store_->RevokeLease(lease), kNotFound, "lease");
  EXPECT_FAILS(store_->Commit({{}, {{"c", ""}, {"d", "", lease}}}), kNotFound, "lease");
  EXPECT_EQ(Keys(""), Strings{"kept"});
}

INSTANTIATE_TEST_SUITE_P(Stores, ClusterStoreTest, testing::Values("Local", "Etcd"),
                         [](const auto& test) { return test.param; });

}  // namespace
}  // namespace varve::test

#include "common/cluster/store/lease_keeper.h"

#include "tests/common/cluster/faulty_store.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

using Mode = LeaseKeeper::Mode;

class LeaseKeeperTest : public testing::Test {
 protected:
  // Whether the key comes to have this value, as `keeper` put it.
  bool Holds(const LeaseKeeper& keeper, std::string_view value) {
    return PollUntil([&] {
      const std::optional<StoredValue> stored = local_.Get("key").value();
      return stored && stored->value == value && stored->revision == keeper.held();
    });
  }

  // Whether a keeper that uses `store_` goes on to finish one more look at the key.
  bool LooksAgain() {
    return PollUntil([this, before = store_.reads.load()] { return store_.reads >= before + 2; });
  }

  LocalClusterStore local_;
  FaultyStore store_{local_};
};

TEST_F(LeaseKeeperTest, PutsItsOwnKeyOverAnotherAndRemovesItAtTheEnd) {
  ASSERT_OK(local_.CompareAndPut("key", Revision{}, "left over"));
  {
    LeaseKeeper keeper(store_, Mode::kOwn, "key", "a");
    ASSERT_TRUE(Holds(keeper, "a"));
    keeper.SetValue("b");
    ASSERT_TRUE(Holds(keeper, "b"));
  }
  EXPECT_FALSE(local_.Get("key").value());
}

TEST_F(LeaseKeeperTest, PutsTheKeyBackAfterItsLeaseEnds) {
  const LeaseKeeper keeper(store_, Mode::kOwn, "key", "a");
  ASSERT_TRUE(Holds(keeper, "a"));
  local_.ExpireLeases();
  EXPECT_TRUE(Holds(keeper, "a"));
}

TEST_F(LeaseKeeperTest, PutsBackAKeyThatWasDeleted) {
  LeaseKeeper keeper(store_, Mode::kOwn, "key", "a");
  ASSERT_TRUE(Holds(keeper, "a"));
  ASSERT_OK(local_.Commit({{}, {{"key"}}}));
  keeper.Check();
  EXPECT_TRUE(Holds(keeper, "a"));
}

TEST_F(LeaseKeeperTest, RetriesAValueThroughAnOutage) {
  LeaseKeeper keeper(store_, Mode::kOwn, "key", "a");
  ASSERT_TRUE(Holds(keeper, "a"));
  store_.lose_next_answer = true;
  keeper.SetValue("b");
  ASSERT_TRUE(PollUntil([&] { return !store_.lose_next_answer; }));
  store_.down = true;
  keeper.SetValue("c");
  store_.down = false;
  EXPECT_TRUE(Holds(keeper, "c"));
}

TEST_F(LeaseKeeperTest, WarnsOnceAnOutage) {
  store_.down = true;
  testing::internal::CaptureStderr();
  {
    const LeaseKeeper keeper(store_, Mode::kOwn, "key", "a");
    EXPECT_TRUE(PollUntil([&] { return store_.reads >= 3; }));
    store_.down = false;
    EXPECT_TRUE(Holds(keeper, "a"));
  }
  const std::string log = testing::internal::GetCapturedStderr();
  EXPECT_NE(log.find("the store is down"), std::string::npos);
  EXPECT_EQ(log.find("the store is down"), log.rfind("the store is down"));
}

TEST_F(LeaseKeeperTest, AContenderWaitsUntilTheKeyIsFree) {
  std::optional<LeaseKeeper> first(std::in_place, local_, Mode::kContend, "key", "a");
  ASSERT_TRUE(Holds(*first, "a"));
  const LeaseKeeper second(store_, Mode::kContend, "key", "b");
  ASSERT_TRUE(LooksAgain());
  EXPECT_EQ(second.held(), Revision{});
  EXPECT_TRUE(Holds(*first, "a"));
  first.reset();
  EXPECT_TRUE(Holds(second, "b"));
}

TEST_F(LeaseKeeperTest, ADeposedHolderIsFencedAndDoesNotTakeTheKeyBack) {
  const LeaseKeeper first(store_, Mode::kContend, "key", "same");
  ASSERT_TRUE(Holds(first, "same"));
  store_.down = true;
  local_.ExpireLeases();
  const LeaseKeeper second(local_, Mode::kContend, "key", "same");
  ASSERT_TRUE(Holds(second, "same"));
  EXPECT_FAILS(local_.Commit({{{"key", first.held()}}, {{"work", ""}}}), kAborted, "key");
  store_.down = false;
  ASSERT_TRUE(LooksAgain());
  EXPECT_EQ(first.held(), Revision{});
  EXPECT_OK(local_.Commit({{{"key", second.held()}}, {{"work", ""}}}));
}

TEST_F(LeaseKeeperTest, AContenderIsNotLockedOutByItsOwnUnansweredPut) {
  store_.lose_next_answer = true;
  const LeaseKeeper keeper(store_, Mode::kContend, "key", "a");
  EXPECT_TRUE(Holds(keeper, "a"));
}

}  // namespace
}  // namespace varve::test

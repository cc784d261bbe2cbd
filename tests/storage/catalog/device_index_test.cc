#include "storage/catalog/device_index.h"

#include <map>
#include <random>

#include "storage/catalog/keys.h"
#include "tests/storage/test_store.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::test {
namespace {

uint64_t CountKeys(const KeyValueStore& catalog, KeyKind kind) {
  uint64_t count = 0;
  const auto keys = catalog.Scan(CatalogKey(kind)).value();
  for (; keys->valid(); ++count) VARVE_CHECK(keys->Next().ok());
  return count;
}

class DeviceIndexTest : public testing::Test {
 protected:
  // By ID. A device without a value is removed.
  using Changes = std::map<std::string, std::optional<std::string>>;

  void SetUp() override {
    ASSERT_OK(CreateDirectories(fs, "/catalog"));
    ASSERT_OK_AND_ASSIGN(catalog, KeyValueStore::Open(fs, "/catalog", {true, 8 << 20}));
    index.emplace(std::make_shared<DeviceSpace>(*catalog, DeviceSpaceId{}), TableId{1});
  }

  absl::Status Apply(const Changes& changes) {
    KeyValueBatch batch;
    DeviceIndex::Edit edit(*index, batch);
    for (const auto& [id, tags] : changes) {
      DeviceEntry stored;
      VARVE_RETURN_IF_ERROR(index->Find(id, stored));
      const DeviceEntry entry = tags ? DeviceEntry{.tags = *tags, .times = {1, 1}} : DeviceEntry();
      VARVE_RETURN_IF_ERROR(edit.Put(id, {stored.tags, stored.tag_slot}, entry));
      model[id] = tags;
    }
    edit.Finish();
    return catalog->WriteUnsynced(batch);
  }

  void ExpectSelected(const std::vector<Tag>& tags) {
    const DeviceFilter filter{.tags = tags};
    Lines expected;
    for (const auto& [id, has] : model) {
      if (has && DeviceMatcher(filter).Matches(id, *has)) expected.push_back(id);
    }
    Lines found;
    const auto cursor = index->Select(filter).value();
    DeviceEntry entry;
    for (std::string id; cursor->Next(id, entry).value();) found.push_back(id);
    EXPECT_EQ(found, expected) << EncodeTags(tags);
  }

  FaultFileSystem fs;
  std::unique_ptr<KeyValueStore> catalog;
  std::optional<DeviceIndex> index;
  Changes model;
};

TEST_F(DeviceIndexTest, TagsFindJustTheirDevicesInOrderAndLeaveNoKeyBehind) {
  std::mt19937_64 random(Seed(5));
  const auto tag = [&](const char* key, int values) {
    return Tag{key, fmt::format("a ,{}", random() % values)};
  };
  for (int round = 0; round < 40; ++round) {
    Changes changes;
    for (size_t i = random() % 200; i > 0; --i) {
      std::optional<std::string>& tags =
          changes[random() % 99 == 0 ? "" : std::to_string(random() % 500)];
      if (random() % 4 == 0) continue;
      tags = random() % 9 == 0 ? "" : EncodeTags({tag("os", 2), tag("rack", 7), tag("name", 300)});
    }
    ASSERT_OK(Apply(changes));
    ExpectSelected({tag("os", 2)});
    ExpectSelected({tag("name", 300)});
    ExpectSelected({tag("os", 2), tag("rack", 7)});
    ExpectSelected({tag("os", 2), tag("absent", 1)});
  }
  Changes none = model;
  for (auto& [id, tags] : none) tags.reset();
  ASSERT_OK(Apply(none));
  for (const KeyKind kind : {KeyKind::kDevice, KeyKind::kGroupPage, KeyKind::kGroupPosting}) {
    EXPECT_EQ(CountKeys(*catalog, kind), 0) << Raw(kind);
  }
}

TEST_F(DeviceIndexTest, ASharedTagTakesAKeyForEachGroupOfSlots) {
  Changes changes;
  for (int i = 0; i < 66'000; ++i) changes[std::to_string(i)] = "os=linux";
  ASSERT_OK(Apply(changes));
  EXPECT_EQ(CountKeys(*catalog, KeyKind::kGroupPosting), 2);
  ExpectSelected({{"os", "linux"}});
}

TEST_F(DeviceIndexTest, MatchesThatWouldTakeTooMuchMemoryGiveWayToAScan) {
  ASSERT_OK(Apply({{"other", "os=bsd"}}));
  for (int i = 0; i < 150; ++i)
    ASSERT_OK(Apply({{std::string(4000, 'x') + std::to_string(i), "os=linux"}}));
  const auto cursor = index->Select({.tags = {{"os", "linux"}}}).value();
  size_t count = 0;
  DeviceEntry entry;
  for (std::string id; cursor->Next(id, entry).value();) ++count;
  EXPECT_EQ(count, model.size());
  ExpectSelected({{"os", "bsd"}});
}

// Rewrites the catalog as version 1 had it. The hash in a posting's key plays no part in upgrading.
void MakeVersionOne(KeyValueStore& catalog) {
  constexpr size_t kSpaceAndTable = 16;
  constexpr size_t kVersionAndSlot = 11;
  KeyValueBatch batch;
  batch.DeletePrefix(CatalogKey(KeyKind::kGroupPage));
  batch.DeletePrefix(CatalogKey(KeyKind::kGroupPosting));
  const std::string identity = CatalogKey(KeyKind::kIdentity);
  batch.Put(identity, '\1' + catalog.Get(identity).value()->substr(1));
  const auto devices = catalog.Scan(CatalogKey(KeyKind::kDevice)).value();
  while (devices->valid()) {
    std::string key(devices->suffix());
    batch.Put(CatalogKey(KeyKind::kDevice) + key,
              '\1' + std::string(devices->value().substr(kVersionAndSlot)));
    batch.Put(CatalogKey(KeyKind::kDevicePosting) + key.insert(kSpaceAndTable, "any hash"), "\1");
    VARVE_CHECK(devices->Next().ok());
  }
  VARVE_CHECK(catalog.Write(batch).ok());
}

TEST(CatalogUpgradeTest, DevicesOfVersionOneAreFoundByTagWhateverGoesWrong) {
  QuerySpec by_tag = WholeTable("one");
  by_tag.devices.tags = {{"site", "north"}};
  Model model;
  const auto prepare = [&](TestStore& store) {
    model = {};
    ASSERT_OK(store.Open());
    for (int i = 0; i < 12; ++i) {
      TableBatch table = Point("", i, i);
      table.batch.devices = {};
      table.batch.devices.Add(std::to_string(i), i % 2 == 0 ? "site=north" : "site=south");
      ASSERT_OK(store.Write(table));
      model.Write(table);
    }
    ASSERT_OK(store->Flush());
    MakeVersionOne(store->catalog());
    store.Close();
  };
  WithEveryFault(
      prepare, [](TestStore& store) { return store.Open(); },
      [&](TestStore& store, const absl::Status& /*opened*/) {
        ASSERT_OK(store.Open());
        ASSERT_EQ(model.Answer(by_tag).size(), 6);
        EXPECT_EQ(store.Query(by_tag).value(), model.Answer(by_tag));
        EXPECT_EQ(CountKeys(store->catalog(), KeyKind::kDevicePosting), 0);
        EXPECT_EQ(store->catalog().Get(CatalogKey(KeyKind::kIdentity)).value()->front(), 2);
      });
}

}  // namespace
}  // namespace varve::test

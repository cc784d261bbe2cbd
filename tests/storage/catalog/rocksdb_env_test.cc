#include "storage/catalog/rocksdb_env.h"

#include <rocksdb/db.h>
#include <rocksdb/listener.h>

#include <map>
#include <optional>
#include <random>
#include <thread>

#include "common/base/log.h"
#include "storage/catalog/key_value_store.h"
#include "storage/catalog/rocksdb_writer.h"
#include "tests/support/environment.h"
#include "tests/support/fault_file_system.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

using Loss = test::FaultFileSystem::Loss;
using Contents = std::map<std::string, std::string>;

void Lag(int milliseconds) { std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds)); }

// Skips the second that RocksDB sleeps after a flush or compaction has failed.
class ImpatientEnv final : public rocksdb::EnvWrapper {
 public:
  ImpatientEnv(FileSystem& fs, bool late_flushes)
      : EnvWrapper(NewRocksDbEnv(fs)), late_flushes_(late_flushes) {
    file_system_ = target()->GetFileSystem();
  }
  void SleepForMicroseconds(int) override {}
  void Schedule(void (*job)(void*), void* argument, Priority priority, void* tag,
                void (*cancel)(void*)) override {
    // The pool of flushes has one thread.
    if (late_flushes_ && priority == HIGH)
      target()->Schedule([](void*) { Lag(40); }, nullptr, HIGH);
    target()->Schedule(job, argument, priority, tag, cancel);
  }

 private:
  const bool late_flushes_;
};

struct SlowCompactions final : rocksdb::EventListener {
  void OnCompactionBegin(rocksdb::DB*, const rocksdb::CompactionJobInfo&) override {
    begun = true;
    Lag(20);
  }

  std::atomic<bool> begun = false;
};

// A database that remembers which writes it acknowledged. If it is `sluggish`, its flushes start
// late, its compactions last, and its memtable is small.
class Database {
 public:
  explicit Database(FileSystem& fs, std::string path = "/data/catalog", bool sluggish = false)
      : env_(fs, sluggish), path_(std::move(path)), sluggish_(sluggish) {}

  rocksdb::DB* operator->() { return db_.get(); }
  void Close() { db_.reset(); }
  bool has_compacted() const { return compactions_->begun; }

  rocksdb::Status Open() {
    Close();
    rocksdb::Options options;
    options.env = &env_;
    options.create_if_missing = true;
    options.level0_file_num_compaction_trigger = 2;
    options.max_file_opening_threads = 1;
    if (sluggish_) {
      options.listeners.push_back(compactions_);
      options.write_buffer_size = 128 << 10;
    }
    SetDurabilityOptions(options);
    const auto guard = std::make_shared<FlushGuard>();
    options.listeners.push_back(guard);
    rocksdb::DB* db = nullptr;
    rocksdb::Status status = rocksdb::DB::Open(options, path_, &db);
    db_.reset(db);
    if (status.ok()) writer_.emplace(*db, guard);
    return status;
  }

  // Long keys and values make the records of the log and the manifest span sectors.
  rocksdb::Status Put(size_t value_bytes = 1500) {
    const std::string key = std::to_string(++writes_) + std::string(600, 'k');
    const std::string value(value_bytes, static_cast<char>('a' + writes_ % 26));
    rocksdb::WriteBatch batch;
    rocksdb::Status status = batch.Put(key, value);
    if (status.ok()) status = writer_->Write(batch, /*sync=*/true);
    if (status.ok()) acknowledged_[key] = value;
    return status;
  }

  // Opens, writes and flushes until something fails.
  void Work() {
    bool ok = Open().ok();
    for (int i = 0; ok && i < 5; ++i) {
      ok = Put(i == 2 ? 40'000 : 1500).ok() && (i % 2 == 0 || db_->Flush({}).ok());
    }
    Close();
  }

  testing::AssertionResult ReopensWithEveryAcknowledgedWrite() {
    if (const rocksdb::Status status = Open(); !status.ok()) {
      return testing::AssertionFailure() << status.ToString();
    }
    for (const auto& [key, value] : acknowledged_) {
      if (std::string found; !db_->Get({}, key, &found).ok() || found != value) {
        return testing::AssertionFailure() << "write " << std::stoi(key) << " is lost";
      }
    }
    return testing::AssertionSuccess();
  }

 private:
  ImpatientEnv env_;
  std::string path_;
  bool sluggish_;
  std::shared_ptr<SlowCompactions> compactions_ = std::make_shared<SlowCompactions>();
  std::unique_ptr<rocksdb::DB> db_;
  std::optional<RocksDbWriter> writer_;
  int writes_ = 0;
  Contents acknowledged_;
};

class RocksDbEnvTest : public testing::Test {
 protected:
  void SetUp() override { SetLogLevel(LogLevel::kError); }
  void TearDown() override { SetLogLevel(LogLevel::kInfo); }

  // The path of the first file with `part` in its name.
  std::string Find(std::string_view part) {
    const std::vector<DirectoryEntry> entries = fs_.List("/data/catalog").value();
    for (const DirectoryEntry& entry : entries) {
      if (entry.name.find(part) != std::string::npos) return "/data/catalog/" + entry.name;
    }
    return "";
  }

  test::FaultFileSystem fs_;
  Database db_{fs_};
};

TEST_F(RocksDbEnvTest, SyncedWritesSurviveACrashAtEveryStep) {
  std::mt19937_64 random(test::Seed(1));
  bool crashed = true;
  for (uint64_t step = 0; crashed; ++step) {
    for (const Loss loss : {Loss::kNothing, Loss::kEverything, Loss::kRandom, Loss::kRandom}) {
      test::FaultFileSystem fs;
      Database db(fs);
      fs.CrashAfter(step);
      db.Work();
      crashed = fs.crashed();
      fs.Restart(loss, random());
      // The second crash mostly falls within the recovery from the first.
      fs.CrashAfter(random() % 70);
      db.Work();
      fs.Restart(loss == Loss::kNothing ? Loss::kRandom : loss, random());
      ASSERT_TRUE(db.ReopensWithEveryAcknowledgedWrite()) << "step " << step;
    }
  }
}

TEST_F(RocksDbEnvTest, SyncedWritesSurviveACrashAtEveryStepOfRecovery) {
  std::mt19937_64 random(test::Seed(2));
  bool crashed = true;
  for (uint64_t step = 0; crashed; ++step) {
    for (const Loss loss : {Loss::kEverything, Loss::kRandom}) {
      test::FaultFileSystem fs;
      Database db(fs);
      db.Work();
      fs.CrashAfter(step);
      db.Open().PermitUncheckedError();
      db.Close();
      crashed = fs.crashed();
      fs.Restart(loss, random());
      ASSERT_TRUE(db.ReopensWithEveryAcknowledgedWrite()) << "step " << step;
    }
  }
}

TEST_F(RocksDbEnvTest, DamageToTheLogOrManifestIsAnErrorAndNotARollback) {
  db_.Work();
  for (const std::string& path : {Find(".log"), Find("MANIFEST")}) {
    const auto expect_refusal = [&] {
      const rocksdb::Status status = db_.Open();
      EXPECT_NE(status.ToString().find(path), std::string::npos) << status.ToString();
    };
    ASSERT_OK_AND_ASSIGN(const std::string bytes, ReadWholeFile(fs_, path));
    for (const size_t offset : {size_t{5}, bytes.size() / 2, bytes.size() - 1}) {
      fs_.FlipByte(path, offset);
      expect_refusal();
      ASSERT_OK(ReplaceFile(fs_, path, bytes.substr(0, offset)));
      expect_refusal();
      ASSERT_OK(ReplaceFile(fs_, path, bytes));
    }
    fs_.FlipByte(path + ".synced", 4);
    expect_refusal();
    fs_.FlipByte(path + ".synced", 4);
    ASSERT_OK(fs_.RemoveFile(path));
    expect_refusal();
    ASSERT_OK(ReplaceFile(fs_, path, bytes));
  }
  EXPECT_TRUE(db_.ReopensWithEveryAcknowledgedWrite());
}

TEST_F(RocksDbEnvTest, WritingResumesAfterAFullDisk) {
  // The room runs out in the log, in the flush that resuming starts, or in the manifest.
  for (uint64_t trial = 0; trial < 60; ++trial) {
    SCOPED_TRACE(trial);
    test::FaultFileSystem fs;
    Database db(fs);
    ASSERT_TRUE(db.Open().ok());
    ASSERT_TRUE(trial % 2 == 0 || db.Put().ok());
    for (uint64_t attempt = 0; attempt < 4; ++attempt) {
      fs.SetCapacity(fs.used_bytes() + trial / 2 * attempt * 100);
      const rocksdb::Status status = db.Put(40'000);
      ASSERT_TRUE(status.IsNoSpace()) << status.ToString();
    }
    fs.SetCapacity(UINT64_MAX);
    // A compaction that met the full disk can still be about to stop the database once more.
    ASSERT_TRUE(db.Put().ok() || db.Put().ok());
    fs.CrashAfter(0);
    db.Close();
    fs.Restart(Loss::kEverything);
    ASSERT_TRUE(db.ReopensWithEveryAcknowledgedWrite());
  }
}

void ExpectToResume(test::FaultFileSystem& fs, Database& db) {
  // Lets the flush's thread have its turn.
  ASSERT_TRUE(db->PauseBackgroundWork().ok() && db->ContinueBackgroundWork().ok());
  fs.SetCapacity(UINT64_MAX);
  ASSERT_TRUE(db.Put().ok() || db.Put().ok());
  EXPECT_TRUE(db.ReopensWithEveryAcknowledgedWrite());
}

TEST_F(RocksDbEnvTest, WritingResumesAfterTheDiskFillsJustAsAFlushIsDue) {
  test::FaultFileSystem fs;
  Database db(fs, "/data/catalog", /*sluggish=*/true);
  ASSERT_TRUE(db.Open().ok());
  ASSERT_TRUE(db.Put(200'000).ok());
  fs.SetCapacity(fs.used_bytes() + 20'000);
  ASSERT_TRUE(db.Put(400'000).IsNoSpace());
  ExpectToResume(fs, db);
}

// Leaves a compaction under way. With `overlapping` files it has to write; otherwise it only moves
// them, and first meets a full disk in the manifest.
void StartCompaction(Database& db, bool overlapping) {
  for (int file = 0; file < 2; ++file) {
    ASSERT_TRUE(db->Put({}, std::to_string(file), "").ok());
    ASSERT_TRUE(!overlapping || db->Put({}, "z", "").ok());
    ASSERT_TRUE(db->Flush({}).ok());
  }
  ASSERT_TRUE(test::PollUntil([&] { return db.has_compacted(); }));
}

TEST_F(RocksDbEnvTest, WritingResumesAfterACompactionFailsDuringAnAttemptToResume) {
  test::FaultFileSystem fs;
  Database db(fs, "/data/catalog", /*sluggish=*/true);
  ASSERT_TRUE(db.Open().ok());
  StartCompaction(db, /*overlapping=*/true);
  fs.SetCapacity(0);
  for (int attempt = 0; attempt < 2; ++attempt) ASSERT_TRUE(db.Put(40'000).IsNoSpace());
  ExpectToResume(fs, db);
}

TEST_F(RocksDbEnvTest, WritingResumesAfterACompactionFailsJustAsAFlushIsDue) {
  test::FaultFileSystem fs;
  Database db(fs, "/data/catalog", /*sluggish=*/true);
  ASSERT_TRUE(db.Open().ok());
  StartCompaction(db, /*overlapping=*/false);
  ASSERT_TRUE(db.Put(200'000).ok());
  fs.SetCapacity(fs.used_bytes());
  ASSERT_TRUE(db.Put(400'000).IsNoSpace());
  ExpectToResume(fs, db);
}

TEST_F(RocksDbEnvTest, AnIoErrorAtAnyStepLosesNothing) {
  bool reached = true;
  for (uint64_t step = 1; reached; ++step) {
    test::FaultFileSystem fs;
    Database db(fs);
    fs.FailOnce(step);
    if (db.Open().ok()) {
      for (int i = 0; i < 4; ++i) db.Put().PermitUncheckedError();
    }
    db.Close();
    reached = fs.operations() >= step;
    fs.Restart(Loss::kEverything);
    ASSERT_TRUE(db.ReopensWithEveryAcknowledgedWrite()) << "step " << step;
  }
}

TEST_F(RocksDbEnvTest, ADatabaseOnARealDiskIsLockedAndReadableByStockRocksDb) {
  const test::TempDirectory directory;
  Database db(PosixFileSystem(), directory.path());
  db.Work();
  ASSERT_TRUE(db.ReopensWithEveryAcknowledgedWrite());
  EXPECT_TRUE(Database(PosixFileSystem(), directory.path()).Open().IsIOError());
  ASSERT_TRUE(db->Put({}, "unsynced", "kept by a clean stop").ok());
  db.Close();

  rocksdb::DB* opened = nullptr;
  ASSERT_TRUE(rocksdb::DB::OpenForReadOnly({}, directory.path(), &opened).ok());
  const std::unique_ptr<rocksdb::DB> stock(opened);
  std::string value;
  EXPECT_TRUE(stock->Get({}, "unsynced", &value).ok());
  ASSERT_TRUE(db.Open().ok());
  EXPECT_TRUE(db->Get({}, "unsynced", &value).ok());
}

// The batch is so large that ThreadSanitizer forgets who wrote its first key, and so could not
// match a report about it with the suppression for RocksDB.
TEST(KeyValueStoreTest, ACursorSeesAllOrNoneOfABatchThatIsBeingWritten) {
  constexpr size_t kKeys = 100'000;
  test::FaultFileSystem fs;
  ASSERT_OK_AND_ASSIGN(const auto store,
                       KeyValueStore::Open(fs, "/db", {.create = true, .memory_bytes = 64 << 20}));
  KeyValueBatch batch;
  for (size_t i = 0; i < kKeys; ++i) batch.Put(fmt::format("k{:06}", i), "v");
  const std::jthread writer([&] { EXPECT_OK(store->WriteUnsynced(batch)); });
  size_t seen = 0;
  while (seen == 0) {
    ASSERT_OK_AND_ASSIGN(const auto cursor, store->Scan("k"));
    for (; cursor->valid() && cursor->value().front() == 'v'; ++seen) ASSERT_OK(cursor->Next());
  }
  EXPECT_EQ(seen, kKeys);
}

}  // namespace
}  // namespace varve

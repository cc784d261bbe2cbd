#include "common/system/file_system.h"

#include <sys/stat.h>

#include <set>

#include "tests/support/environment.h"
#include "tests/support/fault_file_system.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

using Loss = test::FaultFileSystem::Loss;

// The file's bytes, or the name of the error.
std::string Contents(FileSystem& fs, const std::string& path) {
  const absl::StatusOr<std::string> bytes = ReadWholeFile(fs, path);
  return bytes.ok() ? *bytes : absl::StatusCodeToString(bytes.status().code());
}

class FileSystemContractTest : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override { ASSERT_OK(CreateDirectories(fs_, root_)); }

  test::TempDirectory directory_;
  test::FaultFileSystem fault_;
  FileSystem& fs_ = GetParam() == "Posix" ? PosixFileSystem() : fault_;
  const std::string root_ = directory_.path() + "/a/b";
  const std::string path_ = root_ + "/file";
};

INSTANTIATE_TEST_SUITE_P(, FileSystemContractTest, testing::Values("Posix", "Fault"),
                         [](const auto& instance) { return instance.param; });

TEST_P(FileSystemContractTest, GapsAndGrowthReadAsZeros) {
  ASSERT_OK_AND_ASSIGN(const auto file, fs_.OpenForWriting(path_, WriteMode::kTruncate));
  ASSERT_OK(file->Write(2, "abcd"));
  ASSERT_OK(file->Allocate(1));
  EXPECT_EQ(Contents(fs_, path_), std::string("\0\0abcd", 6));
  ASSERT_OK(file->Truncate(3));
  ASSERT_OK(file->Allocate(5));
  ASSERT_OK(file->Sync());
  EXPECT_EQ(Contents(fs_, path_), std::string("\0\0a\0\0", 5));
}

TEST_P(FileSystemContractTest, OpeningKeepsOrDropsTheContents) {
  ASSERT_OK(ReplaceFile(fs_, path_, "old"));
  ASSERT_OK(fs_.OpenForWriting(path_, WriteMode::kKeepContents));
  EXPECT_EQ(Contents(fs_, path_), "old");
  ASSERT_OK(fs_.OpenForWriting(path_, WriteMode::kTruncate));
  EXPECT_EQ(Contents(fs_, path_), "");
}

TEST_P(FileSystemContractTest, ReadingPastTheEndIsDamage) {
  ASSERT_OK(ReplaceFile(fs_, path_, "abcdef"));
  ASSERT_OK_AND_ASSIGN(const auto file, fs_.OpenForReading(path_));
  std::string bytes;
  EXPECT_FAILS(file->Read(4, 3, bytes), kDataLoss, "file: damaged at offset 4");
  EXPECT_FAILS(file->Read(1, UINT64_MAX, bytes), kDataLoss, "offset 1");
  ASSERT_OK(fs_.OpenForWriting(path_, WriteMode::kTruncate));
  EXPECT_EQ(file->size(), 6);
  EXPECT_FAILS(file->Read(0, 6, bytes), kDataLoss, "cut short");
}

TEST_P(FileSystemContractTest, AnOpenFileOutlivesItsName) {
  ASSERT_OK(ReplaceFile(fs_, path_, "old"));
  ASSERT_OK_AND_ASSIGN(const auto file, fs_.OpenForReading(path_));
  ASSERT_OK(ReplaceFile(fs_, path_, "new"));
  EXPECT_EQ(Contents(fs_, path_), "new");
  ASSERT_OK(fs_.RemoveFile(path_));
  std::string bytes;
  ASSERT_OK(file->Read(0, 3, bytes));
  EXPECT_EQ(bytes, "old");
}

TEST_P(FileSystemContractTest, WhatIsMissingIsNotFound) {
  EXPECT_FAILS(fs_.OpenForReading(path_), kNotFound, path_);
  EXPECT_FAILS(fs_.OpenForWriting(path_ + "/x", WriteMode::kTruncate), kNotFound, path_);
  EXPECT_FAILS(fs_.Stat(path_), kNotFound, path_);
  EXPECT_FAILS(fs_.List(path_), kNotFound, path_);
  EXPECT_FAILS(fs_.CreateDirectory(path_ + "/x"), kNotFound, path_);
  EXPECT_FAILS(fs_.RemoveFile(path_), kNotFound, path_);
  EXPECT_FAILS(fs_.Rename(path_, root_ + "/x"), kNotFound, path_);
  EXPECT_FAILS(fs_.SyncDirectory(path_), kNotFound, path_);
}

TEST_P(FileSystemContractTest, ListsFilesAndDirectoriesByName) {
  ASSERT_OK(ReplaceFile(fs_, path_, "abc"));
  ASSERT_OK(fs_.CreateDirectory(root_ + "/dir"));
  ASSERT_OK(fs_.CreateDirectory(root_ + "/dir/"));
  EXPECT_FAILS(fs_.CreateDirectory(path_), kInternal, "exists");
  EXPECT_FAILS(fs_.OpenForReading(root_), kInternal, "Is a directory");
  ASSERT_OK_AND_ASSIGN(const auto entries, fs_.List(root_));
  ASSERT_EQ(entries.size(), 2);
  EXPECT_TRUE(entries[0].name == "dir" && entries[0].is_directory);
  EXPECT_TRUE(entries[1].name == "file" && !entries[1].is_directory && entries[1].size == 3);
}

TEST_P(FileSystemContractTest, ALockHasOneHolder) {
  ASSERT_OK_AND_ASSIGN(auto lock, fs_.Lock(path_));
  EXPECT_FAILS(fs_.Lock(path_), kFailedPrecondition, "locked");
  lock.reset();
  EXPECT_OK(fs_.Lock(path_));
}

TEST(FaultFileSystemTest, BytesNeedASyncAndNamesADirectorySync) {
  test::FaultFileSystem fs;
  ASSERT_OK_AND_ASSIGN(const auto named, fs.OpenForWriting("named", WriteMode::kTruncate));
  ASSERT_OK(fs.SyncDirectory("."));
  ASSERT_OK(named->Write(0, "synced"));
  ASSERT_OK(named->Sync());
  ASSERT_OK(named->Write(4, "xxxx"));
  ASSERT_OK_AND_ASSIGN(const auto unnamed, fs.OpenForWriting("unnamed", WriteMode::kTruncate));
  ASSERT_OK(unnamed->Sync());

  fs.Restart(Loss::kNothing);
  EXPECT_EQ(Contents(fs, "named"), "syncxxxx");
  EXPECT_EQ(Contents(fs, "unnamed"), "");
  fs.Restart(Loss::kEverything);
  EXPECT_EQ(Contents(fs, "named"), "synced");
  EXPECT_EQ(Contents(fs, "unnamed"), "NOT_FOUND");
}

TEST(FaultFileSystemTest, RandomLossKeepsAnySubsetOfSectorsAndWholeRenames) {
  const std::string before(512, 'a');
  const std::string after(512, 'b');
  std::set<std::string> outcomes;
  for (uint64_t seed = 0; seed < 300; ++seed) {
    test::FaultFileSystem fs;
    ASSERT_OK(ReplaceFile(fs, "from", before + before));
    ASSERT_OK_AND_ASSIGN(const auto file, fs.OpenForWriting("from", WriteMode::kKeepContents));
    ASSERT_OK(file->Write(0, after + after));
    ASSERT_OK(fs.Rename("from", "to"));
    fs.Restart(Loss::kRandom, seed);
    ASSERT_OK_AND_ASSIGN(const auto entries, fs.List("."));
    ASSERT_EQ(entries.size(), 1);
    outcomes.insert(entries[0].name + Contents(fs, entries[0].name));
  }
  EXPECT_EQ(outcomes.size(), 8);
  EXPECT_TRUE(outcomes.contains("to" + before + after));
}

TEST(FaultFileSystemTest, ACrashFailsEveryCallAndARestartKillsHandlesAndLocks) {
  test::FaultFileSystem fs;
  ASSERT_OK_AND_ASSIGN(auto old_lock, fs.Lock("lock"));
  ASSERT_OK_AND_ASSIGN(const auto file, fs.OpenForWriting("file", WriteMode::kTruncate));
  fs.CrashAfter(1);
  EXPECT_FALSE(fs.crashed());
  EXPECT_OK(file->Write(0, "a"));
  EXPECT_TRUE(fs.crashed());
  EXPECT_FAILS(fs.Stat("file"), kInternal, "crashed");
  EXPECT_EQ(fs.operations(), 3);

  fs.Restart(Loss::kNothing);
  EXPECT_FAILS(file->Sync(), kInternal, "before a restart");
  ASSERT_OK_AND_ASSIGN(const auto lock, fs.Lock("lock"));
  old_lock.reset();
  EXPECT_FAILS(fs.Lock("lock"), kFailedPrecondition, "locked");
}

TEST(FaultFileSystemTest, InjectsErrorsAFullDiskAndBitRot) {
  test::FaultFileSystem fs;
  ASSERT_OK_AND_ASSIGN(const auto file, fs.OpenForWriting("file", WriteMode::kTruncate));
  fs.FailOnce(2);
  EXPECT_OK(file->Write(0, "a"));
  EXPECT_FAILS(file->Write(0, "x"), kInternal, "Input/output");
  fs.FailSyncs(true);
  EXPECT_FAILS(file->Sync(), kInternal, "Input/output");
  EXPECT_FAILS(fs.SyncDirectory("."), kInternal, "Input/output");
  fs.SetCapacity(3);
  EXPECT_FAILS(file->Allocate(4), kResourceExhausted, "No space");
  EXPECT_FAILS(file->Write(1, "bcd"), kResourceExhausted, "No space");
  EXPECT_EQ(fs.used_bytes(), 3);
  fs.FlipByte("file", 1, 0x20);
  EXPECT_EQ(Contents(fs, "file"), "aBc");
}

// Another thread may be writing there, and glibc's stand-in for fallocate would overwrite it.
TEST(PosixFileSystemTest, AllocatingLeavesTheExistingPartOfAFileAlone) {
  constexpr int64_t kHole = 8 << 20;
  const test::TempDirectory directory;
  const std::string path = directory.path() + "/file";
  ASSERT_OK_AND_ASSIGN(const auto file,
                       PosixFileSystem().OpenForWriting(path, WriteMode::kTruncate));
  ASSERT_OK(file->Truncate(kHole));
  ASSERT_OK(file->Allocate(kHole + 4096));
  struct stat info{};
  ASSERT_EQ(stat(path.c_str(), &info), 0);
  EXPECT_EQ(info.st_size, kHole + 4096);
  EXPECT_LT(info.st_blocks * 512, kHole);
}

TEST(ReplaceFileTest, ACrashLeavesTheOldOrTheNew) {
  for (uint64_t trial = 0; trial < 200; ++trial) {
    test::FaultFileSystem fs;
    ASSERT_OK(ReplaceFile(fs, "file", "old"));
    fs.CrashAfter(trial % 6);
    const bool replaced = ReplaceFile(fs, "file", "newer").ok();
    fs.Restart(Loss::kRandom, trial);
    const std::string found = Contents(fs, "file");
    EXPECT_TRUE(found == "newer" || (found == "old" && !replaced)) << trial;
  }
}

}  // namespace
}  // namespace varve

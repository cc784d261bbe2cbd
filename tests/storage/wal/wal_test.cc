#include <atomic>
#include <latch>
#include <random>
#include <set>
#include <thread>

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "common/base/log.h"
#include "storage/wal/wal_reader.h"
#include "storage/wal/wal_writer.h"
#include "tests/support/environment.h"
#include "tests/support/fault_file_system.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

using namespace std::string_literals;
using Loss = test::FaultFileSystem::Loss;
// Entries as Describe() gives them.
using Entries = std::vector<std::string>;

constexpr uint64_t kDatabase = 0x0807060504030201;
constexpr size_t kFrame = 24 + 16384;
constexpr char kFirst[] = "wal/wal.000001";

std::string Describe(ShardId shard, Sequence sequence, std::string_view bytes) {
  return fmt::format("{}/{}/{}/{:x}", Raw(shard), Raw(sequence), bytes.size(), Crc32(bytes));
}

std::string Describe(const LogEntry& entry) {
  return Describe(entry.shard, entry.sequence, *entry.bytes);
}

LogEntry Entry(uint32_t shard, uint64_t sequence, size_t size) {
  std::string bytes(size, static_cast<char>('a' + sequence % 26));
  for (size_t i = 1; i < size; i += 251) bytes[i] = static_cast<char>(i / 251);
  return {ShardId{shard}, Sequence{sequence}, std::make_shared<std::string>(std::move(bytes))};
}

// A WAL on a disk of its own.
struct Wal {
  absl::Status Open(uint32_t segment = 1) {
    VARVE_ASSIGN_OR_RETURN(writer, WalWriter::Open(fs, options, segment));
    return absl::OkStatus();
  }

  // The entries must be in key order.
  absl::Status Commit(const std::vector<LogEntry>& entries) {
    VARVE_ASSIGN_OR_RETURN(const WalTicket ticket, writer->Append(entries));
    VARVE_RETURN_IF_ERROR(writer->Sync(ticket));
    for (const LogEntry& entry : entries) acknowledged.push_back(Describe(entry));
    return absl::OkStatus();
  }

  absl::Status Read(uint32_t segment, Entries& entries) {
    return ReadWalSegment(fs, "wal", segment, kDatabase, [&](auto... entry) {
      entries.push_back(Describe(entry...));
      return absl::OkStatus();
    });
  }

  // Does what a node does at start, and returns every entry.
  absl::StatusOr<Entries> Recover() {
    VARVE_ASSIGN_OR_RETURN(segments, ListWalSegments(fs, "wal"));
    Entries entries;
    if (segments.empty()) return entries;
    VARVE_ASSIGN_OR_RETURN(torn_bytes, RepairWalTail(fs, "wal", segments.back(), kDatabase));
    for (const uint32_t segment : segments) VARVE_RETURN_IF_ERROR(Read(segment, entries));
    return entries;
  }

  test::FaultFileSystem fs;
  WalOptions options{.directory = "wal", .database_id = kDatabase, .segment_bytes = 20 * kFrame};
  std::unique_ptr<WalWriter> writer;
  Entries acknowledged;
  std::vector<uint32_t> segments;
  uint64_t torn_bytes = 0;
};

class WalTest : public testing::Test, protected Wal {
 protected:
  void TearDown() override { SetLogLevel(LogLevel::kInfo); }

  // Fills segment 1 with commits of 1, 3 and 3 frames, and returns its bytes.
  std::string WriteThreeCommits() {
    EXPECT_OK(Open());
    EXPECT_OK(Commit({Entry(0, 1, 10)}));
    EXPECT_OK(Commit({Entry(0, 2, 20'000)}));
    EXPECT_OK(Commit({Entry(0, 3, 9000), Entry(1, 1, 9000), Entry(1, 2, 13'000)}));
    EXPECT_OK(Recover());
    return ReadWholeFile(fs, kFirst).value();
  }
};

TEST_F(WalTest, HasTheSpecifiedLayout) {
  const std::string bytes = WriteThreeCommits();
  const auto u32 = [&](size_t at) { return LoadLittle<uint32_t>(&bytes.at(at)); };
  ASSERT_EQ(bytes.size(), 32 + 7 * kFrame);
  EXPECT_EQ(bytes.substr(0, 24), "\x31\x4C\x41\x57\1\0\0\0\1\2\3\4\5\6\7\x08\0\x40\0\0\1\0\0\0"s);
  EXPECT_EQ(u32(28), Crc32(bytes.substr(0, 28)));
  for (size_t page = 1; page <= 7; ++page) {
    const size_t at = 32 + (page - 1) * kFrame;
    EXPECT_EQ(u32(at), page);
    EXPECT_EQ(u32(at + 4), page % 3 == 1 ? page : 0);
    EXPECT_EQ(bytes.substr(at + 8, 8), bytes.substr(24, 8));
    EXPECT_EQ(u32(at + 16), Crc32(bytes.substr(at, 16) + bytes.substr(at + 20, 4)));
    EXPECT_EQ(u32(at + 20), Crc32(bytes.substr(at + 24, 16384)));
    EXPECT_EQ(bytes[at + 24], "\x0D\x0D\x0A\x0A\x0D\x0D\x0A"[page - 1]);
    EXPECT_EQ(u32(at + 24 + 12), Crc32(bytes.substr(at + 40, 16368)));
  }
  EXPECT_EQ(bytes.substr(32 + 2 * kFrame - 36, 36),
            "\x0C\0\x20\x4E\0\0"
            "\0\0\0\0\0\0\0\0\0\0\0\2"
            "\3\0\0\0"
            "\0\0\x08\0\0\0"
            "\1\0\0\0\2\0\0\0"s);
}

TEST_F(WalTest, RandomCommitsReadBackAcrossSegments) {
  std::mt19937_64 random(test::Seed(1));
  uint32_t full_segments = 0;
  options.on_segment_full = [&] { EXPECT_EQ(writer->current_segment(), ++full_segments + 1); };
  ASSERT_OK(Open());
  const size_t sizes[] = {0, 1, 300, 4400, 8160, 12'000, 12'001, 16'368, 16'369, 70'000};
  for (uint64_t sequence = 1; sequence < 60; ++sequence) {
    std::vector<LogEntry> entries(1 + random() % 20);
    for (uint32_t shard = 0; shard < entries.size(); ++shard) {
      entries[shard] = Entry(shard * 100, sequence << 20, sizes[random() % std::size(sizes)]);
    }
    ASSERT_OK(Commit(entries));
  }
  fs.Restart(Loss::kEverything);
  EXPECT_EQ(Recover().value(), acknowledged);
  EXPECT_EQ(torn_bytes, 0);
  EXPECT_GT(full_segments, 5);
  EXPECT_EQ(segments.size(), full_segments + 1);
}

TEST_F(WalTest, ACommitIsSortedAndDropsSupersededEntries) {
  ASSERT_OK(Open());
  const std::vector<LogEntry> queued = {Entry(2, 5, 1), Entry(1, 7, 2), Entry(2, 6, 3),
                                        Entry(2, 7, 4), Entry(2, 6, 5), Entry(1, 7, 6)};
  for (const LogEntry& entry : queued) ASSERT_OK(writer->Append({&entry, 1}));
  ASSERT_OK(Commit({}));
  fs.Restart(Loss::kEverything);
  EXPECT_EQ(Recover().value(),
            (Entries{Describe(queued[5]), Describe(queued[0]), Describe(queued[4])}));
}

TEST_F(WalTest, RotateCommitsTheQueueAndLeavesAnEmptySegmentAlone) {
  ASSERT_OK(Open(999'999));
  ASSERT_OK(writer->Rotate());
  EXPECT_EQ(writer->current_segment(), 999'999);
  ASSERT_OK(writer->Append(std::vector{Entry(0, 1, 5)}));
  ASSERT_OK(writer->Rotate());
  EXPECT_EQ(writer->current_bytes(), 0);
  fs.Restart(Loss::kEverything);
  for (const char* stranger : {"wal/wal.7", "wal/wal.000002.tmp", "wal/wal."}) {
    ASSERT_OK(ReplaceFile(fs, stranger, ""));
  }
  EXPECT_EQ(Recover().value(), Entries{Describe(Entry(0, 1, 5))});
  EXPECT_EQ(segments, (std::vector<uint32_t>{999'999, 1'000'000}));
  EXPECT_FAILS(Open(999'999), kAlreadyExists, "wal.999999");
}

TEST_F(WalTest, ARecycledSegmentIsOverwrittenAndItsOldFramesAreIgnored) {
  ASSERT_OK(Open());
  for (const uint64_t sequence : {1, 2}) ASSERT_OK(Commit({Entry(0, sequence, 400'000)}));
  const uint64_t size = fs.Stat(kFirst)->size;
  ASSERT_OK(writer->Recycle(1));
  ASSERT_OK(writer->Recycle(2));
  EXPECT_EQ(fs.used_bytes(), size + 32);
  ASSERT_OK(Commit({Entry(0, 3, 1)}));
  ASSERT_OK(writer->Rotate());
  ASSERT_OK(Commit({Entry(0, 4, 1)}));
  EXPECT_EQ(fs.Stat("wal/wal.000004")->size, size);
  EXPECT_EQ(Recover().value(), Entries(acknowledged.begin() + 2, acknowledged.end()));
  EXPECT_EQ(torn_bytes, 0);
}

TEST_F(WalTest, WritersThatQueueDuringASyncShareTheNext) {
  constexpr int kWriters = 8;
  std::latch syncing(1);
  std::latch queued(kWriters);
  std::atomic<int> syncs = 0;
  options.on_sync = [&](Duration, size_t bytes) {
    EXPECT_EQ(bytes, kFrame);
    if (++syncs == 1) syncing.count_down();
    queued.wait();
  };
  ASSERT_OK(Open());
  std::vector<std::jthread> threads(kWriters);
  for (uint32_t shard = 0; shard < kWriters; ++shard) {
    threads[shard] = std::jthread([&, shard] {
      syncing.wait();
      const WalTicket ticket = writer->Append(std::vector{Entry(shard, 2, 100)}).value();
      queued.count_down();
      EXPECT_OK(writer->Sync(ticket));
    });
  }
  EXPECT_OK(Commit({Entry(0, 1, 100)}));
  threads.clear();
  EXPECT_EQ(syncs, 2);
  fs.Restart(Loss::kEverything);
  EXPECT_EQ(Recover().value().size(), kWriters + 1);
}

TEST_F(WalTest, ConcurrentWritersAndRotationsLoseNothingUpToACrash) {
  SetLogLevel(LogLevel::kError);
  ASSERT_OK(Open());
  fs.CrashAfter(1500);
  std::vector<Entries> durable(6);
  std::vector<std::jthread> threads(durable.size());
  for (uint32_t shard = 0; shard < durable.size(); ++shard) {
    threads[shard] = std::jthread([&, shard] {
      for (uint64_t sequence = 1;; ++sequence) {
        const LogEntry entry = Entry(shard, sequence, sequence * 3001 % 20'000);
        const absl::StatusOr<WalTicket> ticket = writer->Append({&entry, 1});
        if (!ticket.ok() || !writer->Sync(*ticket).ok()) return;
        durable[shard].push_back(Describe(entry));
        if (sequence % 16 == shard) writer->Rotate().IgnoreError();
      }
    });
  }
  threads.clear();
  ASSERT_TRUE(fs.crashed());
  fs.Restart(Loss::kRandom, test::Seed(2));
  ASSERT_OK_AND_ASSIGN(const Entries recovered, Recover());
  for (size_t shard = 0; shard < durable.size(); ++shard) {
    Entries found = recovered;
    std::erase_if(found, [&](const auto& entry) { return std::stoul(entry) != shard; });
    found.resize(durable[shard].size());
    EXPECT_EQ(found, durable[shard]);
  }
}

TEST_F(WalTest, ALastCommitCutAtAnyByteIsDropped) {
  const std::string bytes = WriteThreeCommits();
  const size_t start = 32 + 4 * kFrame;
  acknowledged.resize(2);
  ASSERT_OK_AND_ASSIGN(const auto file, fs.OpenForWriting(kFirst, WriteMode::kKeepContents));
  ASSERT_OK(file->Truncate(start));
  for (size_t kept = 0; start + kept < bytes.size(); ++kept) {
    if ((kept + 8) % kFrame > 64 && kept % 37 != 0) continue;
    ASSERT_OK(file->Write(start, bytes.substr(start, kept)));
    Entries ignored;
    ASSERT_EQ(Read(1, ignored).ok(), kept == 0);
    ASSERT_EQ(Recover().value(), acknowledged) << kept;
    // The start of a frame cannot be told from stale bytes until its salt is whole.
    ASSERT_EQ(torn_bytes, kept % kFrame < 16 ? kept - kept % kFrame : kept);
  }
}

TEST_F(WalTest, ALastCommitThatLacksAnyOneSectorIsDropped) {
  const std::string bytes = WriteThreeCommits();
  const size_t start = 32 + 4 * kFrame;
  const Entries earlier(acknowledged.begin(), acknowledged.begin() + 2);
  for (size_t sector = start / 512 * 512; sector < bytes.size(); sector += 512) {
    std::string torn = bytes;
    for (size_t i = std::max(sector, start); i < std::min(sector + 512, torn.size()); ++i) {
      torn[i] = '\xEE';
    }
    ASSERT_OK(ReplaceFile(fs, kFirst, torn));
    ASSERT_EQ(Recover().value(), earlier) << sector;
    ASSERT_GE(torn_bytes, 2 * kFrame);
  }
}

TEST_F(WalTest, DamageBeforeTheLastCommitIsReportedAndLeftAlone) {
  const size_t size = WriteThreeCommits().size();
  const uint64_t operations = fs.operations();
  for (size_t offset = 0; offset < size; ++offset) {
    if (offset >= 32 && (offset - 32) % kFrame > 48 && offset % 101 != 0) continue;
    const std::string place =
        "wal.000001: damaged at offset " +
        (offset < 32 ? "" : fmt::format("{}:", offset - (offset - 32) % kFrame));
    fs.FlipByte(kFirst, offset);
    Entries ignored;
    EXPECT_FAILS(Read(1, ignored), kDataLoss, place) << offset;
    if (offset < 32 + 4 * kFrame) {
      EXPECT_FAILS(Recover(), kDataLoss, place) << offset;
    }
    fs.FlipByte(kFirst, offset);
  }
  EXPECT_EQ(fs.operations(), operations);
}

TEST_F(WalTest, AnyTraceOfALaterCommitShowsDamageToBeNoTornTail) {
  const std::string bytes = WriteThreeCommits();
  const auto without = [&](std::initializer_list<size_t> pages) {
    std::string holed = bytes;
    for (const size_t page : pages) holed.replace(32 + (page - 1) * kFrame, kFrame, kFrame, '\0');
    EXPECT_OK(ReplaceFile(fs, kFirst, holed));
    return Recover();
  };
  // Only a leaf is left of the last commit, and nothing of the one before.
  EXPECT_FAILS(without({2, 3, 4, 5, 7}), kDataLoss, "offset 16440");
  // Only an overflow page is left of it, after the end of the one before.
  EXPECT_FAILS(without({2, 5, 6}), kDataLoss, "offset 16440");
}

TEST_F(WalTest, RefusesASegmentOfAnotherPlaceOrVersion) {
  std::string bytes = WriteThreeCommits();
  EXPECT_FAILS(RepairWalTail(fs, "wal", 1, 42), kFailedPrecondition, "another data directory");
  ASSERT_OK(ReplaceFile(fs, kFirst, bytes.replace(0, 4, "WAL1")));
  EXPECT_EQ(Recover().value(), acknowledged);
  ASSERT_OK(fs.Rename(kFirst, "wal/wal.000002"));
  EXPECT_FAILS(Recover(), kDataLoss, "this is segment 1");
  bytes.replace(0, 5, "1LAW\2");
  StoreLittle(&bytes[28], Crc32(bytes.substr(0, 28)));
  ASSERT_OK(ReplaceFile(fs, "wal/wal.000002", bytes));
  EXPECT_FAILS(Recover(), kFailedPrecondition, "version 2");
}

TEST_F(WalTest, AFullDiskRefusesAppendsUntilThereIsRoom) {
  ASSERT_OK(Open());
  fs.SetCapacity(32 + 3 * kFrame);
  ASSERT_OK(Commit({Entry(0, 1, 20'000)}));
  EXPECT_FAILS(Commit({Entry(0, 2, 1), Entry(1, 1, 1)}), kResourceExhausted, "wal.000001");
  EXPECT_FAILS(writer->Rotate(), kResourceExhausted, "No space");
  EXPECT_OK(writer->health());
  fs.SetCapacity(UINT64_MAX);
  ASSERT_OK(Commit({Entry(0, 2, 7)}));
  ASSERT_OK(writer->Rotate());
  ASSERT_OK(Commit({Entry(0, 3, 7)}));
  fs.Restart(Loss::kEverything);
  EXPECT_EQ(Recover().value(), acknowledged);
}

TEST_F(WalTest, TheReserveIsKeptForThoseThatMayUseItAndADiskIsFullUntilItHasRoomToSpare) {
  options.reserve_bytes = 2 * kFrame;
  ASSERT_OK(Open());
  fs.SetCapacity(32 + 3 * kFrame);
  ASSERT_OK(Commit({Entry(0, 1, 1)}));
  EXPECT_FALSE(writer->IsDiskFull());
  EXPECT_FAILS(Commit({Entry(0, 2, 1)}), kResourceExhausted, "No space");
  ASSERT_OK_AND_ASSIGN(const WalTicket ticket,
                       writer->Append(std::vector{Entry(0, 2, 1)}, /*may_use_reserve=*/true));
  EXPECT_OK(writer->Sync(ticket));
  fs.SetCapacity(32 + 6 * kFrame);
  EXPECT_TRUE(writer->IsDiskFull());
  fs.SetCapacity(UINT64_MAX);
  EXPECT_FALSE(writer->IsDiskFull());
}

TEST_F(WalTest, AWriteThatFindsNoRoomInAllocatedSpaceIsMadeAgainOnceThereIsSome) {
  ASSERT_OK(Open());
  ASSERT_OK(Commit({Entry(0, 1, 1)}));
  const LogEntry waiting = Entry(0, 2, 50'000);
  ASSERT_OK_AND_ASSIGN(const WalTicket ticket, writer->Append({&waiting, 1}));
  fs.RefuseWritesFrom(1);
  EXPECT_FAILS(writer->Sync(ticket), kResourceExhausted, "wal.000001");
  EXPECT_FAILS(writer->Sync(ticket), kResourceExhausted, "No space");
  EXPECT_FAILS(writer->Append(std::vector{Entry(1, 1, 1)}), kResourceExhausted, "No space");
  EXPECT_FAILS(writer->Rotate(), kResourceExhausted, "No space");
  EXPECT_TRUE(writer->IsDiskFull());
  EXPECT_OK(writer->health());

  fs.AcceptWrites();
  ASSERT_OK(writer->Sync(ticket));
  acknowledged.push_back(Describe(waiting));
  EXPECT_FALSE(writer->IsDiskFull());
  fs.RefuseWritesFrom(1);
  EXPECT_FAILS(writer->Rotate(), kResourceExhausted, "No space");
  fs.AcceptWrites();
  ASSERT_OK(Commit({Entry(0, 3, 7)}));
  fs.Restart(Loss::kEverything);
  EXPECT_EQ(Recover().value(), acknowledged);
}

TEST(WalCrashTest, ACommitThatFoundNoRoomIsWholeOrAbsentAfterACrashAtAnyLaterStep) {
  for (uint64_t trial = 0; trial < 60; ++trial) {
    Wal wal;
    ASSERT_OK(wal.Open());
    ASSERT_OK(wal.Commit({Entry(0, 1, 1)}));
    const std::vector waiting{Entry(0, 2, 50'000), Entry(1, 1, 30'000)};
    ASSERT_OK_AND_ASSIGN(const WalTicket ticket, wal.writer->Append(waiting));
    wal.fs.RefuseWritesFrom(1);
    ASSERT_FALSE(wal.writer->Sync(ticket).ok());
    wal.fs.AcceptWrites();
    wal.fs.CrashAfter(trial % 3);
    const bool synced = wal.writer->Sync(ticket).ok();
    wal.fs.Restart(trial % 2 == 0 ? Loss::kRandom : Loss::kNothing, trial);
    ASSERT_OK_AND_ASSIGN(const Entries found, wal.Recover());
    const Entries whole{wal.acknowledged[0], Describe(waiting[0]), Describe(waiting[1])};
    EXPECT_TRUE(found == whole || (!synced && found == wal.acknowledged)) << trial;
  }
}

TEST_F(WalTest, NothingIsAcknowledgedAfterAFailedSync) {
  ASSERT_OK(Open());
  ASSERT_OK(Commit({Entry(0, 1, 1)}));
  ASSERT_OK_AND_ASSIGN(const WalTicket durable, writer->Append({}));
  ASSERT_OK_AND_ASSIGN(const WalTicket lost, writer->Append(std::vector{Entry(0, 2, 1)}));
  fs.FailSyncs(true);
  EXPECT_FAILS(writer->Sync(lost), kUnavailable, "Input/output error");
  fs.FailSyncs(false);
  EXPECT_FAILS(writer->Sync(lost), kUnavailable, "restart");
  EXPECT_FAILS(Commit({Entry(0, 3, 1)}), kUnavailable, "restart");
  EXPECT_FAILS(writer->Rotate(), kUnavailable, "restart");
  EXPECT_FAILS(writer->health(), kUnavailable, "wal.000001");
  EXPECT_OK(writer->Sync(durable));
}

// One life of a node: it recovers, commits, rotates and recycles. Entries that it has read or
// committed go into `known`, and those of a segment that it recycles into `sealed`.
void RunNode(Wal& wal, uint64_t life, std::set<std::string>& known, std::set<std::string>& sealed) {
  const absl::StatusOr<Entries> recovered = wal.Recover();
  EXPECT_FALSE(absl::IsDataLoss(recovered.status())) << recovered.status();
  if (!recovered.ok()) return;
  known.insert(recovered->begin(), recovered->end());
  uint32_t oldest = wal.segments.empty() ? 1 : wal.segments.front();
  if (!wal.Open(wal.segments.empty() ? 1 : wal.segments.back() + 1).ok()) return;
  for (uint64_t i = 0; i < 7; ++i) {
    wal.Commit({Entry(life, i, i % 2 == 0 ? 20'000 : 50)}).IgnoreError();
    known.insert(wal.acknowledged.begin(), wal.acknowledged.end());
    for (Entries entries; oldest < wal.writer->current_segment(); ++oldest) {
      if (!wal.Read(oldest, entries).ok()) return;
      sealed.insert(entries.begin(), entries.end());
      wal.writer->Recycle(oldest).IgnoreError();
    }
  }
}

TEST_F(WalTest, AFaultAtAnyStepOfCommitRotationOrRecyclingLosesNothing) {
  SetLogLevel(LogLevel::kError);
  std::mt19937_64 random(test::Seed(3));
  for (uint64_t step = 0, reached = 0; reached >= step; ++step) {
    for (int trial = 0; trial < 12; ++trial) {
      Wal wal;
      wal.options.segment_bytes = 4 * kFrame;
      std::set<std::string> known;
      std::set<std::string> found;
      trial < 9 ? wal.fs.CrashAfter(step) : wal.fs.FailOnce(step + 1);
      RunNode(wal, 0, known, found);
      if (trial == 0) reached = wal.fs.operations() + (wal.fs.crashed() ? 1 : 0);
      wal.fs.Restart(std::array{Loss::kNothing, Loss::kEverything, Loss::kRandom}[trial % 3],
                     random());
      // The second life meets what the first left unsynced, and often dies while it recovers.
      wal.fs.CrashAfter(random() % 24);
      RunNode(wal, 1, known, found);
      wal.fs.Restart(Loss::kRandom, random());

      ASSERT_OK_AND_ASSIGN(const Entries recovered, wal.Recover());
      found.insert(recovered.begin(), recovered.end());
      ASSERT_TRUE(std::ranges::includes(found, known)) << "step " << step << ", trial " << trial;
    }
  }
}

}  // namespace
}  // namespace varve

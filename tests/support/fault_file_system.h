#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "common/system/file_system.h"

namespace varve::test {

// A file system in memory that can crash, fail and fill up. It promises no more than POSIX does: a
// file's bytes and size are durable after Sync(), and its name after SyncDirectory(). It starts
// with an empty root, which is also the current directory. Thread-safe.
class FaultFileSystem final : public FileSystem {
 public:
  // What a restart loses of that which was not synced.
  enum class Loss : uint8_t {
    // As after kill -9: it all stays, and is still not synced.
    kNothing,
    kEverything,
    // Each 512-byte sector, change of size and change to a directory survives or not.
    kRandom,
  };

  FaultFileSystem();

  // The number of mutating calls so far: all but those that only read.
  uint64_t operations() const;

  // Of the files whose names do not have "turdb_catalog" in them.
  struct Reading {
    uint64_t opens = 0;
    uint64_t bytes = 0;
    uint64_t open_now = 0;
    uint64_t most_open = 0;
  };
  // Since the last call.
  Reading TakeReading();

  // The machine dies after `n` more mutating calls. Every later call fails, until Restart().
  void CrashAfter(uint64_t n);
  bool crashed() const;

  // Kills open files and locks, and cancels every fault but the lack of room. Needs no crash first.
  void Restart(Loss loss, uint64_t seed = 0);

  // The `n`th mutating call from now, where 1 is the next, fails with an I/O error and no effect.
  void FailOnce(uint64_t n);
  // Makes Sync() and SyncDirectory() fail with an I/O error.
  void FailSyncs(bool fail);

  // Files cannot grow past this total. A write that does not fit leaves the part that does.
  void SetCapacity(uint64_t bytes);
  // As on a full copy-on-write file system, the calls that change a file's bytes or size find no
  // room, even where it is allocated, from the `n`th mutating call from now until AcceptWrites(). A
  // refused write leaves its first half, in whole sectors.
  void RefuseWritesFrom(uint64_t n);
  void AcceptWrites();
  // The total size of the files that have a name.
  uint64_t used_bytes() const;

  // Inverts the bits of `mask` in one byte, on the disk too. The byte must exist.
  void FlipByte(const std::string& path, uint64_t offset, uint8_t mask = 0xFF);

  absl::StatusOr<std::unique_ptr<ReadableFile>> OpenForReading(const std::string& path) override;
  absl::StatusOr<std::unique_ptr<WritableFile>> OpenForWriting(const std::string& path,
                                                               WriteMode mode) override;
  absl::StatusOr<DirectoryEntry> Stat(const std::string& path) override;
  absl::StatusOr<std::vector<DirectoryEntry>> List(const std::string& directory) override;
  absl::Status CreateDirectory(const std::string& path) override;
  absl::Status RemoveFile(const std::string& path) override;
  absl::Status Rename(const std::string& from, const std::string& to) override;
  absl::Status SyncDirectory(const std::string& path) override;
  absl::StatusOr<std::unique_ptr<FileLock>> Lock(const std::string& path) override;

 private:
  struct Machine;
  class Reader;
  class Writer;
  class HeldLock;

  // Shared with open files.
  std::shared_ptr<Machine> machine_;
};

}  // namespace varve::test

// Internal to the SDK: a backup on disk. See docs/formats/backup.md.

#pragma once

#include <functional>
#include <string>
#include <vector>

#include "client/backup.h"
#include "client/types.h"
#include "common/model/database.h"
#include "common/system/file_system.h"

namespace varve::client {

struct BackupObject {
  std::string name;
  uint64_t bytes = 0;
  uint32_t checksum = 0;
};

struct Manifest {
  struct DatabaseTable {
    std::string database;
    Table table;
  };

  std::string cluster_id;
  // When the backup began, for people.
  std::string made_at;
  std::vector<DatabaseTable> tables;
  // Each shard's objects, in the order in which they are restored.
  std::vector<std::vector<BackupObject>> shards;
  // Of the file that it was read from.
  uint32_t checksum = 0;
  std::vector<DatabaseRecord> databases;

  // Whether a restore that left out `databases` would lose more than the names of empty ones.
  bool has_policies() const;
  BackupTotals Totals() const;
};

// Not thread-safe.
class BackupDirectory {
 public:
  explicit BackupDirectory(std::string path) : path_(std::move(path)) {}

  std::string ObjectsPath() const { return path_ + "/objects"; }
  // Refuses a name that could lead out of the directory.
  absl::StatusOr<std::string> PathOf(std::string_view object) const;

  // Creates and locks it. Refuses one that holds anything but a backup.
  absl::Status PrepareToWrite();
  // NOT_FOUND if there is none.
  absl::StatusOr<Manifest> ReadManifest() const;
  // Replaces the manifest, and then removes the objects that the new one does not name.
  absl::Status Commit(const Manifest& manifest) const;

  // Gives `take` the object's bytes, if it is set. DATA_LOSS, at the latest after the last of them,
  // if they are not what the manifest says.
  absl::Status Read(const BackupObject& object,
                    const std::function<absl::Status(std::string_view)>& take = {}) const;
  // The manifest, if it and every object are whole. Unless `database` is empty, it has only the
  // tables and policies of that one, and NOT_FOUND says that there are none.
  absl::StatusOr<Manifest> Check(const std::string& database) const;

 private:
  std::string ManifestPath() const { return path_ + "/manifest.json"; }

  const std::string path_;
  FileSystem& fs_ = PosixFileSystem();
  std::unique_ptr<FileLock> lock_;
};

}  // namespace varve::client

// The little of RocksDB that the catalog uses. Keeps its headers out of other files.

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"

namespace rocksdb {
class DB;
class Env;
class Iterator;
class Snapshot;
class WriteBatch;
}  // namespace rocksdb

namespace varve {

class RocksDbWriter;

// Changes that are made together or not at all.
class KeyValueBatch {
 public:
  KeyValueBatch();
  ~KeyValueBatch();

  void Put(std::string_view key, std::string_view value);
  void Delete(std::string_view key);
  // Deletes the keys from `begin` up to `end`.
  void DeleteRange(std::string_view begin, std::string_view end);
  void DeletePrefix(std::string_view prefix);
  void Clear();
  size_t bytes() const;

 private:
  friend class KeyValueStore;
  const std::unique_ptr<rocksdb::WriteBatch> batch_;
};

// Walks the keys that had a prefix when it was made, in order. Not thread-safe.
class KeyValueCursor {
 public:
  ~KeyValueCursor();

  // To the first key that is at least the prefix followed by `suffix`.
  absl::Status Seek(std::string_view suffix);
  absl::Status Next();
  bool valid() const;
  // Without the prefix. Both are good until the cursor moves.
  std::string_view suffix() const;
  std::string_view value() const;

 private:
  friend class KeyValueStore;
  struct State;
  explicit KeyValueCursor(std::unique_ptr<State> state);

  const std::unique_ptr<State> state_;
};

// Thread-safe. `fs` must outlive it, and it must outlive its cursors and moments.
class KeyValueStore {
 public:
  // The contents at one moment, for as long as it is held. Null stands for the latest.
  using Moment = std::shared_ptr<const rocksdb::Snapshot>;

  struct Options {
    bool create = false;
    // For its write buffers and its cache together.
    uint64_t memory_bytes = 0;
    // Changes nothing and takes no lock. It must then not be written to.
    bool read_only = false;
  };

  static absl::StatusOr<std::unique_ptr<KeyValueStore>> Open(FileSystem& fs,
                                                             const std::string& path,
                                                             const Options& options);
  ~KeyValueStore();

  const std::string& path() const { return path_; }

  Moment Now() const;
  absl::StatusOr<std::optional<std::string>> Get(std::string_view key,
                                                 const Moment& moment = {}) const;
  // The cursor is on the first key. `prefix` must not be all 0xFF.
  absl::StatusOr<std::unique_ptr<KeyValueCursor>> Scan(std::string_view prefix,
                                                       const Moment& moment = {}) const;

  // Durable on return, along with every earlier write. After a failure a restart may find it made,
  // unless a later Write() has succeeded.
  absl::Status Write(const KeyValueBatch& batch);
  // Durable only once a later Write() is.
  absl::Status WriteUnsynced(const KeyValueBatch& batch);

  // Gives back the space of the deleted keys with this prefix, which also slow down scans.
  absl::Status Compact(std::string_view prefix);
  // Reads all of its table files.
  absl::Status Check() const;
  // OK until it refuses every write for as long as it stays open. Never waits for a write.
  absl::Status health() const;

 private:
  KeyValueStore(std::string path, std::unique_ptr<rocksdb::Env> env);

  const std::string path_;
  const std::unique_ptr<rocksdb::Env> env_;
  std::unique_ptr<rocksdb::DB> db_;
  std::unique_ptr<RocksDbWriter> writer_;
};

// The least key that is after every key with this prefix.
std::string PrefixEnd(std::string_view prefix);

}  // namespace varve

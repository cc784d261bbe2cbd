#pragma once

#include <rocksdb/db.h>

#include <mutex>

namespace varve {

// Writes to a database, and carries on by itself once a full disk has room again. All of the
// database's writes must go through one writer, and none may use the empty key. Thread-safe.
//
// DB::Resume() alone is not enough. It replaces a log that has failed only if the memtable holds
// something; otherwise the next write meets the failed log, and Debian's build of RocksDB aborts.
class RocksDbWriter {
 public:
  // `db` must outlive the writer.
  explicit RocksDbWriter(rocksdb::DB& db) : db_(db) {}

  rocksdb::Status Write(rocksdb::WriteBatch& batch, bool sync);

 private:
  rocksdb::DB& db_;
  std::mutex mutex_;
  bool needs_resume_ = false;
  // Not OK once only reopening the database can help.
  rocksdb::Status lasting_error_;
};

}  // namespace varve

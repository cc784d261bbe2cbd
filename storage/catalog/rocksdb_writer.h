#pragma once

#include <rocksdb/db.h>

#include <atomic>
#include <memory>
#include <mutex>

#include "storage/catalog/flush_guard.h"

namespace varve {

// Writes to a database, and carries on by itself once a full disk has room again. All of the
// database's writes must go through one writer, and none may use the empty key. Thread-safe.
//
// DB::Resume() alone is not enough. It replaces a log that has failed only if the memtable holds
// something; otherwise the next write meets the failed log, and Debian's build of RocksDB aborts.
class RocksDbWriter {
 public:
  // `db` must outlive the writer, and have `guard` among its listeners.
  RocksDbWriter(rocksdb::DB& db, std::shared_ptr<FlushGuard> guard)
      : db_(db), guard_(std::move(guard)) {}

  rocksdb::Status Write(rocksdb::WriteBatch& batch, bool sync);

  // Not OK once only reopening the database can help. Never waits for a write.
  rocksdb::Status lasting_error() const { return failed_ ? lasting_error_ : rocksdb::Status::OK(); }

 private:
  rocksdb::DB& db_;
  const std::shared_ptr<FlushGuard> guard_;
  std::mutex mutex_;
  bool needs_resume_ = false;
  // Assigned once, before `failed_` is set, so that it can be read without the mutex.
  rocksdb::Status lasting_error_;
  std::atomic<bool> failed_ = false;
};

}  // namespace varve

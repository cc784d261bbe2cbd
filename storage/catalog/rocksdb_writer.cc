#include "storage/catalog/rocksdb_writer.h"

#include "absl/base/dynamic_annotations.h"
#include "absl/cleanup/cleanup.h"

namespace varve {
namespace {

// Puts something in the memtable, and does not touch the log or change any data.
rocksdb::Status OccupyMemtable(rocksdb::DB& db) {
  rocksdb::WriteOptions options;
  options.disableWAL = true;
  return db.Delete(options, "");
}

bool MemtableIsEmpty(rocksdb::DB& db) {
  uint64_t entries = 0;
  db.GetIntProperty(rocksdb::DB::Properties::kNumEntriesActiveMemTable, &entries);
  return entries == 0;
}

}  // namespace

rocksdb::Status RocksDbWriter::Write(rocksdb::WriteBatch& batch, bool sync) {
  const std::lock_guard lock(mutex_);
  if (failed_) return lasting_error_;
  // Cursors read keys and values in place in the memtable. ThreadSanitizer sees RocksDB copy them
  // there, but not the atomics that publish them, and would report each such read as a race.
  ABSL_ANNOTATE_IGNORE_WRITES_BEGIN();
  const absl::Cleanup watch_again = [] { ABSL_ANNOTATE_IGNORE_WRITES_END(); };
  rocksdb::Status status = guard_->BeginWrite(db_, needs_resume_);
  if (status.ok()) status = OccupyMemtable(db_);
  if (status.ok()) {
    FlushGuard::AwaitFlushStart(db_);
    rocksdb::WriteOptions options;
    options.sync = sync;
    status = db_.Write(options, &batch);
    // The memtable can have filled up and been replaced between the two writes.
    if (!status.ok() && MemtableIsEmpty(db_)) {
      lasting_error_ = rocksdb::Status::IOError("restart the server after", status.ToString());
    }
  }
  guard_->EndWrite();
  // Resume() gives up on such an error. A failed sync is one.
  if (status.severity() >= rocksdb::Status::Severity::kFatalError) lasting_error_ = status;
  failed_ = !lasting_error_.ok();
  needs_resume_ = !status.ok();
  return status;
}

}  // namespace varve

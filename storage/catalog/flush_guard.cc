#include "storage/catalog/flush_guard.h"

#include <chrono>
#include <thread>

namespace varve {
namespace {

// Set on RocksDB's threads for compaction, which do nothing else.
thread_local bool is_compaction_thread = false;

bool IsFlushDue(rocksdb::DB& db) {
  uint64_t pending = 0;
  db.GetIntProperty(rocksdb::DB::Properties::kMemTableFlushPending, &pending);
  return pending != 0;
}

// Gives up in the end: a flush that has failed is due again, and a write may be stalled.
template <typename Condition>
void WaitWhile(Condition holds) {
  using Clock = std::chrono::steady_clock;
  if (!holds()) return;
  for (const auto end = Clock::now() + std::chrono::seconds(1); Clock::now() < end && holds();) {
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
}

}  // namespace

void FlushGuard::AwaitFlushStart(rocksdb::DB& db) {
  WaitWhile([&] { return IsFlushDue(db); });
}

rocksdb::Status FlushGuard::BeginWrite(rocksdb::DB& db, bool failed) {
  writing_ = true;
  if (!failed && !compaction_failed_) return rocksdb::Status::OK();
  writing_ = false;
  // A compaction that failed within Resume() would have it return with its flush not yet started.
  rocksdb::Status status = db.PauseBackgroundWork();
  compaction_failed_ = false;
  writing_ = true;
  if (status.ok()) status = db.ContinueBackgroundWork();
  return status.ok() ? db.Resume() : status;
}

void FlushGuard::OnCompactionBegin(rocksdb::DB* db, const rocksdb::CompactionJobInfo& /*job*/) {
  is_compaction_thread = true;
  db_ = db;
}

void FlushGuard::OnBackgroundError(rocksdb::BackgroundErrorReason /*reason*/,
                                   rocksdb::Status* error) {
  rocksdb::DB* const db = is_compaction_thread ? db_.load() : nullptr;
  if (db == nullptr || error->severity() < rocksdb::Status::Severity::kHardError) return;
  compaction_failed_ = true;
  WaitWhile([&] { return writing_ || IsFlushDue(*db); });
}

}  // namespace varve

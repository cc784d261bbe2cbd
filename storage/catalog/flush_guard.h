#pragma once

#include <rocksdb/db.h>
#include <rocksdb/listener.h>

#include <atomic>

namespace varve {

// RocksDB 7.8 forgets a flush whose thread starts while an error has stopped the database, and
// DB::Resume() then waits for that flush for ever. This keeps errors back until a flush that is due
// has started. It serves one database, with one writer at a time.
class FlushGuard final : public rocksdb::EventListener {
 public:
  // To be called before a write that can fail.
  static void AwaitFlushStart(rocksdb::DB& db);

  // These enclose whatever can make a flush due. The first resumes the database if a write has
  // `failed` or a compaction has stopped it. The second is needed even if the first fails.
  rocksdb::Status BeginWrite(rocksdb::DB& db, bool failed);
  void EndWrite() { writing_ = false; }

 private:
  void OnCompactionBegin(rocksdb::DB* db, const rocksdb::CompactionJobInfo& job) override;
  // RocksDB calls it just before the error takes effect, without its mutex.
  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override;

  // Null until the first compaction.
  std::atomic<rocksdb::DB*> db_ = nullptr;
  std::atomic<bool> writing_ = false;
  std::atomic<bool> compaction_failed_ = false;
};

}  // namespace varve

// Runs RocksDB on a FileSystem, so that the catalog meets the same faults as every other file.

#pragma once

#include <memory>

#include "common/system/file_system.h"

namespace rocksdb {
class Env;
struct DBOptions;
}  // namespace rocksdb

namespace varve {

// Sends all of RocksDB's file I/O through `fs`, which must outlive the result, as the result must
// outlive the database. A full disk is NoSpace, from which RocksDbWriter recovers.
// RocksDB's warnings go to our log, and the rest of its info log is dropped.
//
// A write survives a crash, or a kill, only once it has been synced. Damage to what was synced, in
// RocksDB's log or manifest, makes DB::Open() fail; see rocksdb_log_file.h.
std::unique_ptr<rocksdb::Env> NewRocksDbEnv(FileSystem& fs);

// Sets the recovery options that those guarantees need.
void SetDurabilityOptions(rocksdb::DBOptions& options);

}  // namespace varve

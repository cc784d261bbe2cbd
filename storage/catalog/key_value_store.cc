#include "storage/catalog/key_value_store.h"

#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>
#include <rocksdb/write_batch.h>

#include <algorithm>

#include "common/base/status.h"
#include "storage/catalog/rocksdb_env.h"
#include "storage/catalog/rocksdb_writer.h"

namespace varve {
namespace {

absl::Status FromRocksDb(const rocksdb::Status& status, std::string_view path) {
  if (status.ok()) return absl::OkStatus();
  absl::StatusCode code = absl::StatusCode::kInternal;
  if (status.IsCorruption()) code = absl::StatusCode::kDataLoss;
  if (status.IsNoSpace()) code = absl::StatusCode::kResourceExhausted;
  return {code, fmt::format("{}: {}", path, status.ToString())};
}

rocksdb::Options OptionsFor(const KeyValueStore::Options& wanted, rocksdb::Env& env) {
  rocksdb::Options options;
  SetDurabilityOptions(options);
  options.env = &env;
  options.create_if_missing = wanted.create;
  options.max_open_files = 128;
  options.max_file_opening_threads = 1;
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.write_buffer_size = wanted.memory_bytes / 4;
  options.max_write_buffer_number = 2;
  // The defaults suit buffers of 64 MiB. With small ones, every few would rewrite the whole
  // catalog.
  options.target_file_size_base = std::max<uint64_t>(options.write_buffer_size / 2, 1 << 20);
  options.target_file_size_multiplier = 2;
  options.max_bytes_for_level_base = 4 * options.target_file_size_base;
  options.compression = rocksdb::kLZ4Compression;

  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(wanted.memory_bytes / 2, /*num_shard_bits=*/2);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  // In parts, and in the cache, so that their memory does not grow with the number of devices.
  table.cache_index_and_filter_blocks = true;
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  table.partition_filters = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

}  // namespace

KeyValueBatch::KeyValueBatch() : batch_(std::make_unique<rocksdb::WriteBatch>()) {}
KeyValueBatch::~KeyValueBatch() = default;

void KeyValueBatch::Put(std::string_view key, std::string_view value) {
  VARVE_CHECK(batch_->Put(key, value).ok());
}

void KeyValueBatch::Delete(std::string_view key) { VARVE_CHECK(batch_->Delete(key).ok()); }

void KeyValueBatch::DeleteRange(std::string_view begin, std::string_view end) {
  VARVE_CHECK(batch_->DeleteRange(begin, end).ok());
}

void KeyValueBatch::DeletePrefix(std::string_view prefix) {
  DeleteRange(prefix, PrefixEnd(prefix));
}

void KeyValueBatch::Clear() { batch_->Clear(); }
size_t KeyValueBatch::bytes() const { return batch_->GetDataSize(); }

struct KeyValueCursor::State {
  std::string_view path;
  std::string prefix;
  std::string end;
  rocksdb::Slice end_slice;
  std::unique_ptr<rocksdb::Iterator> iterator;
};

KeyValueCursor::KeyValueCursor(std::unique_ptr<State> state) : state_(std::move(state)) {}
KeyValueCursor::~KeyValueCursor() = default;

absl::Status KeyValueCursor::Seek(std::string_view suffix) {
  state_->iterator->Seek(std::string(state_->prefix).append(suffix));
  return FromRocksDb(state_->iterator->status(), state_->path);
}

absl::Status KeyValueCursor::Next() {
  state_->iterator->Next();
  return FromRocksDb(state_->iterator->status(), state_->path);
}

bool KeyValueCursor::valid() const { return state_->iterator->Valid(); }

std::string_view KeyValueCursor::suffix() const {
  return state_->iterator->key().ToStringView().substr(state_->prefix.size());
}

std::string_view KeyValueCursor::value() const { return state_->iterator->value().ToStringView(); }

KeyValueStore::KeyValueStore(std::string path, std::unique_ptr<rocksdb::Env> env)
    : path_(std::move(path)), env_(std::move(env)) {}

KeyValueStore::~KeyValueStore() = default;

absl::StatusOr<std::unique_ptr<KeyValueStore>> KeyValueStore::Open(FileSystem& fs,
                                                                   const std::string& path,
                                                                   const Options& options) {
  std::unique_ptr<KeyValueStore> store(new KeyValueStore(path, NewRocksDbEnv(fs)));
  rocksdb::DB* db = nullptr;
  rocksdb::Options all = OptionsFor(options, *store->env_);
  const auto guard = std::make_shared<FlushGuard>();
  all.listeners.push_back(guard);
  VARVE_RETURN_IF_ERROR(FromRocksDb(options.read_only ? rocksdb::DB::OpenForReadOnly(all, path, &db)
                                                      : rocksdb::DB::Open(all, path, &db),
                                    path));
  store->db_.reset(db);
  if (!options.read_only) store->writer_ = std::make_unique<RocksDbWriter>(*db, guard);
  return store;
}

KeyValueStore::Moment KeyValueStore::Now() const {
  return {db_->GetSnapshot(),
          [db = db_.get()](const rocksdb::Snapshot* snapshot) { db->ReleaseSnapshot(snapshot); }};
}

absl::StatusOr<std::optional<std::string>> KeyValueStore::Get(std::string_view key,
                                                              const Moment& moment) const {
  rocksdb::ReadOptions options;
  options.snapshot = moment.get();
  std::string value;
  const rocksdb::Status status = db_->Get(options, key, &value);
  if (status.IsNotFound()) return std::nullopt;
  VARVE_RETURN_IF_ERROR(FromRocksDb(status, path_));
  return value;
}

absl::StatusOr<std::unique_ptr<KeyValueCursor>> KeyValueStore::Scan(std::string_view prefix,
                                                                    const Moment& moment) const {
  auto state = std::make_unique<KeyValueCursor::State>();
  state->path = path_;
  state->prefix = prefix;
  state->end = PrefixEnd(prefix);
  state->end_slice = state->end;
  rocksdb::ReadOptions options;
  options.snapshot = moment.get();
  options.iterate_upper_bound = &state->end_slice;
  state->iterator.reset(db_->NewIterator(options));
  std::unique_ptr<KeyValueCursor> cursor(new KeyValueCursor(std::move(state)));
  VARVE_RETURN_IF_ERROR(cursor->Seek({}));
  return cursor;
}

absl::Status KeyValueStore::Write(const KeyValueBatch& batch) {
  return FromRocksDb(writer_->Write(*batch.batch_, /*sync=*/true), path_);
}

absl::Status KeyValueStore::WriteUnsynced(const KeyValueBatch& batch) {
  return FromRocksDb(writer_->Write(*batch.batch_, /*sync=*/false), path_);
}

absl::Status KeyValueStore::Compact(std::string_view prefix) {
  const std::string end = PrefixEnd(prefix);
  const rocksdb::Slice first(prefix);
  const rocksdb::Slice last(end);
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  return FromRocksDb(db_->CompactRange(options, &first, &last), path_);
}

absl::Status KeyValueStore::Check() const { return FromRocksDb(db_->VerifyChecksum(), path_); }

absl::Status KeyValueStore::health() const {
  const rocksdb::Status error = writer_ ? writer_->lasting_error() : rocksdb::Status::OK();
  if (error.ok()) return absl::OkStatus();
  return absl::UnavailableError(
      fmt::format("the catalog has failed and takes no more writes; fix the disk and restart the "
                  "server: {}: {}",
                  path_, error.ToString()));
}

std::string PrefixEnd(std::string_view prefix) {
  std::string end(prefix);
  while (end.ends_with('\xFF')) end.pop_back();
  VARVE_CHECK(!end.empty());
  ++end.back();
  return end;
}

}  // namespace varve

#include "storage/directory/data_directory.h"

#include <algorithm>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/model/limits.h"
#include "storage/catalog/device_index.h"
#include "storage/table/live_file.h"
#include "storage/wal/wal_reader.h"

namespace varve {
namespace {

// File numbers are reserved in turdb.meta this many at a time.
constexpr uint64_t kNumbersReserved = 256;

// Takes `prefix` and some digits after it from the end of `name`.
bool TakeNumber(std::string_view& name, std::string_view prefix) {
  const size_t digits = name.find_last_not_of("0123456789") + 1;
  if (digits == name.size() || !name.substr(0, digits).ends_with(prefix)) return false;
  name = name.substr(0, digits - prefix.size());
  return true;
}

// These two say whether a file is named like one of ours, for where it is. Nothing else is swept.
bool IsSstName(std::string_view directory, std::string_view name) {
  if (!name.ends_with(".sst")) return false;
  name = name.substr(0, name.rfind('.'));
  return TakeNumber(name, "") && name.empty() && TakeNumber(directory, "s") && directory.empty();
}

bool IsTableName(std::string_view /*directory*/, std::string_view name) {
  if (name.ends_with(".hnsw.tmp")) name = name.substr(0, name.rfind('.'));
  const size_t dot = std::min(name.rfind('.'), name.size());
  const std::string_view extension = name.substr(dot);
  name = name.substr(0, dot);
  return (extension == ".tbd" || extension == ".tsfile" || extension == ".idx" ||
          extension == kSimilaritySuffix) &&
         TakeNumber(name, ".") && TakeNumber(name, ".s");
}

// Sweeps the subdirectories of `parent`.
absl::Status SweepBelow(FileSystem& fs, const std::string& parent,
                        bool (*is_ours)(std::string_view, std::string_view),
                        const std::set<std::string>& live) {
  VARVE_ASSIGN_OR_RETURN(const auto directories, fs.List(parent));
  for (const DirectoryEntry& directory : directories) {
    if (!directory.is_directory || !IsEscapedName(directory.name)) continue;
    const std::string path = JoinPath(parent, directory.name);
    VARVE_ASSIGN_OR_RETURN(const auto files, fs.List(path));
    for (const DirectoryEntry& file : files) {
      if (!file.is_directory && is_ours(directory.name, file.name) &&
          !live.contains(JoinPath(path, file.name))) {
        VARVE_RETURN_IF_ERROR(fs.RemoveFile(JoinPath(path, file.name)));
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<DataDirectory>> DataDirectory::Open(FileSystem& fs,
                                                                   const std::string& path,
                                                                   uint64_t catalog_memory,
                                                                   size_t max_open_files,
                                                                   CatalogContents& contents) {
  std::unique_ptr<DataDirectory> directory(new DataDirectory(fs, path, max_open_files));
  VARVE_RETURN_IF_ERROR(CreateDirectories(fs, path));
  auto lock = fs.Lock(JoinPath(path, kLockName));
  if (absl::IsFailedPrecondition(lock.status())) {
    return absl::FailedPreconditionError(fmt::format(
        "{} is in use by another Varve process; stop it, or choose another --data-dir", path));
  }
  VARVE_ASSIGN_OR_RETURN(directory->lock_, std::move(lock));
  VARVE_RETURN_IF_ERROR(directory->OpenCatalog(catalog_memory, contents));
  VARVE_RETURN_IF_ERROR(CreateDirectories(fs, JoinPath(path, kLogName)));
  // Nothing has been written to a directory whose WAL was never started.
  if (contents.started_wal_segment > 0) VARVE_RETURN_IF_ERROR(directory->Sweep(contents));
  return directory;
}

absl::Status DataDirectory::OpenCatalog(uint64_t catalog_memory, CatalogContents& contents) {
  // turdb.meta is written after the catalog and before all else. So with it, a missing catalog is
  // damage, and must not be taken for an empty one that lets every file be swept.
  const std::string meta_path = JoinPath(path_, kMetaName);
  const std::string catalog_path = JoinPath(path_, kCatalogName);
  const absl::StatusOr<std::string> meta_bytes = ReadWholeFile(fs_, meta_path);
  const bool is_new = absl::IsNotFound(meta_bytes.status());
  const auto missing = [&](std::string_view what) {
    return absl::DataLossError(
        fmt::format("{} is missing or empty, though {} holds other files of Varve's", what, path_));
  };
  if (is_new) {
    if (fs_.Stat(WalPath()).ok() || fs_.Stat(JoinPath(path_, kLogName)).ok())
      return missing(meta_path);
    VARVE_RETURN_IF_ERROR(CreateDirectories(fs_, catalog_path));
    meta_ = {.schema_count = 1, .default_schema_id = 1, .next_table_id = 1, .next_index_id = 1};
  } else {
    VARVE_RETURN_IF_ERROR(meta_bytes.status());
    VARVE_ASSIGN_OR_RETURN(meta_, turdb::DecodeMeta(*meta_bytes, meta_path));
    if (!fs_.Stat(JoinPath(catalog_path, "CURRENT")).ok()) return missing(catalog_path);
  }

  VARVE_ASSIGN_OR_RETURN(catalog_,
                         KeyValueStore::Open(fs_, catalog_path, {is_new, catalog_memory}));
  VARVE_ASSIGN_OR_RETURN(contents, LoadCatalog(*catalog_));
  if (contents.directory_id == 0) {
    if (!is_new) return missing(catalog_path);
    contents.directory_id = RandomId();
  }
  id_ = contents.directory_id;
  CatalogEdit edit;
  edit.SetDirectoryId(id_);
  // This also marks an older catalog as of the present version, ahead of any other change.
  VARVE_RETURN_IF_ERROR(is_new ? catalog_->Write(edit) : catalog_->WriteUnsynced(edit));
  if (is_new) return WriteMeta(meta_);
  VARVE_RETURN_IF_ERROR(RegroupPostings(*catalog_));

  // turdb.meta has no checksum, so its counters are only trusted to move these on.
  table_names_ = contents.tables;
  for (const auto& [id, name] : table_names_) {
    table_ids_[name] = id;
    meta_.next_table_id = std::max(meta_.next_table_id, Raw(id) + 1);
  }
  next_file_ = meta_.next_index_id;
  for (const auto& [id, shard] : contents.shards) {
    for (const FileInfo& file : shard.files)
      next_file_ = std::max(next_file_, Raw(file.number) + 1);
    for (const SstInfo& sst : shard.ssts) next_file_ = std::max(next_file_, Raw(sst.number) + 1);
  }
  // A process that was killed may have renamed it into place without syncing.
  return fs_.SyncDirectory(path_);
}

absl::Status DataDirectory::Sweep(const CatalogContents& contents) {
  std::set<std::string> live;
  std::set<DeviceSpaceId> spaces;
  for (const auto& [id, shard] : contents.shards) {
    spaces.insert(shard.space);
    for (const SstInfo& sst : shard.ssts) live.insert(SstPath(id, sst.number));
    for (const FileInfo& file : shard.files) {
      for (std::string& path : LiveFile::PathsOf(StemOf(file), file.form)) {
        live.insert(std::move(path));
      }
    }
  }
  live.insert(WalSegmentPath(WalPath(), contents.first_wal_segment));
  for (const std::string& path : live) {
    if (!absl::IsNotFound(fs_.Stat(path).status())) continue;
    // The catalog may be an old copy, and the files that it does not name the only good ones.
    Log(LogLevel::kError, "{} is in the catalog but is missing, so no file is swept", path);
    return absl::OkStatus();
  }
  for (const auto& [id, shard] : contents.shards) {
    for (const FileInfo& file : shard.files) live.insert(StemOf(file).append(kSimilaritySuffix));
  }
  VARVE_RETURN_IF_ERROR(SweepBelow(fs_, path_, IsTableName, live));
  VARVE_RETURN_IF_ERROR(SweepBelow(fs_, JoinPath(path_, kLogName), IsSstName, live));
  return SweepDeviceSpaces(*catalog_, spaces);
}

absl::Status DataDirectory::WriteMeta(const turdb::Meta& meta) {
  VARVE_RETURN_IF_ERROR(ReplaceFile(fs_, JoinPath(path_, kMetaName), turdb::EncodeMeta(meta)));
  meta_ = meta;
  return absl::OkStatus();
}

absl::Status DataDirectory::CheckMeta() {
  const std::lock_guard lock(allocation_mutex_);
  const std::string path = JoinPath(path_, kMetaName);
  const absl::StatusOr<std::string> bytes = ReadWholeFile(fs_, path);
  if (bytes.ok() && *bytes == turdb::EncodeMeta(meta_)) return absl::OkStatus();
  if (absl::IsResourceExhausted(bytes.status())) return bytes.status();
  VARVE_RETURN_IF_ERROR(WriteMeta(meta_));
  return absl::DataLossError(fmt::format("{} was damaged, and has been written again", path));
}

std::string DataDirectory::WalPath() const { return JoinPath(path_, kWalName); }

std::string DataDirectory::SstPath(ShardId shard, FileNumber number) const {
  return SstPathIn(path_, shard, number);
}

std::string DataDirectory::StemOf(const FileInfo& file) const {
  return StemIn(path_, NameOf(file.table), file);
}

absl::Status DataDirectory::EnsureParent(const std::string& path) {
  const std::string parent = ParentOf(path);
  const std::lock_guard lock(allocation_mutex_);
  if (synced_directories_.contains(parent)) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(CreateDirectories(fs_, parent));
  synced_directories_.insert(parent);
  return absl::OkStatus();
}

absl::Status DataDirectory::Settle() {
  // Any write will do, and this one changes nothing.
  CatalogEdit edit;
  edit.SetDirectoryId(id_);
  return catalog_->Write(edit);
}

absl::Status DataDirectory::Publish(const CatalogEdit& edit, std::vector<std::string> paths) {
  absl::Status written = catalog_->Write(edit);
  if (written.ok()) return written;
  const std::lock_guard lock(allocation_mutex_);
  std::ranges::move(paths, std::back_inserter(unpublished_));
  return written;
}

absl::StatusOr<FileNumber> DataDirectory::NewFileNumber() {
  const std::lock_guard lock(allocation_mutex_);
  if (!unpublished_.empty()) {
    VARVE_RETURN_IF_ERROR(Settle());
    Discard(fs_, std::exchange(unpublished_, {}));
  }
  if (next_file_ >= meta_.next_index_id) {
    turdb::Meta meta = meta_;
    meta.next_index_id = next_file_ + kNumbersReserved;
    VARVE_RETURN_IF_ERROR(WriteMeta(meta));
  }
  return FileNumber{next_file_++};
}

absl::Status DataDirectory::EnsureTables(std::span<const TableName> names) {
  const std::lock_guard allocating(allocation_mutex_);
  turdb::Meta meta = meta_;
  std::map<TableId, TableName> added;
  for (const TableName& name : names) {
    if (!FindTable(name)) added[TableId{meta.next_table_id++}] = name;
  }
  if (added.empty()) return absl::OkStatus();

  std::set<std::string_view> databases = {kDefaultDatabase};
  for (const auto& [id, name] : table_names_) databases.insert(name.database);
  CatalogEdit edit;
  for (const auto& [id, name] : added) {
    databases.insert(name.database);
    edit.AddTable(id, name);
  }
  meta.schema_count = databases.size();
  VARVE_RETURN_IF_ERROR(WriteMeta(meta));
  VARVE_RETURN_IF_ERROR(catalog_->Write(edit));

  const std::lock_guard lock(tables_mutex_);
  for (const auto& [id, name] : added) table_ids_[name] = id;
  table_names_.merge(added);
  return absl::OkStatus();
}

absl::StatusOr<TableId> DataDirectory::EnsureTable(const TableName& name) {
  VARVE_RETURN_IF_ERROR(EnsureTables({&name, 1}));
  const std::lock_guard lock(tables_mutex_);
  return table_ids_.at(name);
}

std::optional<TableId> DataDirectory::FindTable(const TableName& name) const {
  const std::lock_guard lock(tables_mutex_);
  const auto found = table_ids_.find(name);
  return found == table_ids_.end() ? std::nullopt : std::optional(found->second);
}

TableName DataDirectory::NameOf(TableId table) const {
  const std::lock_guard lock(tables_mutex_);
  return table_names_.at(table);
}

}  // namespace varve

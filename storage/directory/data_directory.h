#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "common/system/file_system.h"
#include "storage/catalog/catalog.h"
#include "storage/directory/directory_layout.h"
#include "storage/format/turdb/meta_file.h"
#include "storage/table/live_file.h"

namespace varve {

// A node's directory: its lock, turdb.meta and catalog, and the names and numbers of all that is
// in it. Thread-safe. `fs` must outlive it.
class DataDirectory {
 public:
  // Creates the directory if it is new, and otherwise removes the files and device spaces that the
  // catalog does not name. Fills `contents` from the catalog.
  static absl::StatusOr<std::unique_ptr<DataDirectory>> Open(FileSystem& fs,
                                                             const std::string& path,
                                                             uint64_t catalog_memory,
                                                             size_t max_open_files,
                                                             CatalogContents& contents);

  FileSystem& fs() const { return fs_; }
  KeyValueStore& catalog() const { return *catalog_; }
  // Chosen at random when the directory was created.
  uint64_t id() const { return id_; }

  std::string WalPath() const;
  std::string SstPath(ShardId shard, FileNumber number) const;
  // The path of a paged table or TsFile, without its extension.
  std::string StemOf(const FileInfo& file) const;
  std::shared_ptr<const LiveFile> FileOf(const FileInfo& file) {
    return std::make_shared<LiveFile>(descriptors_, StemOf(file), file);
  }
  // Durably creates the directory that `path` is in.
  absl::Status EnsureParent(const std::string& path);

  // Makes sure that no restart will find a write to the catalog made that has reported a failure.
  absl::Status Settle();
  // Writes an edit that names new files. If it fails, they are removed before any other file gets a
  // number, so a job that keeps failing does not fill the disk.
  absl::Status Publish(const CatalogEdit& edit, std::vector<std::string> paths);

  // DATA_LOSS if turdb.meta did not hold what was last written. It is then written again.
  absl::Status CheckMeta();

  // Ascending, and never used twice.
  absl::StatusOr<FileNumber> NewFileNumber();

  // A table gets its ID, durably, when it is first flushed.
  absl::StatusOr<TableId> EnsureTable(const TableName& name);
  // The same for many distinct tables, at the cost of one.
  absl::Status EnsureTables(std::span<const TableName> names);
  std::optional<TableId> FindTable(const TableName& name) const;
  TableName NameOf(TableId table) const;

 private:
  DataDirectory(FileSystem& fs, std::string path, size_t max_open_files)
      : fs_(fs), descriptors_(fs, max_open_files), path_(std::move(path)) {}

  absl::Status OpenCatalog(uint64_t catalog_memory, CatalogContents& contents);
  absl::Status Sweep(const CatalogContents& contents);
  absl::Status WriteMeta(const turdb::Meta& meta);

  FileSystem& fs_;
  DescriptorPool descriptors_;
  const std::string path_;
  std::unique_ptr<FileLock> lock_;
  std::unique_ptr<KeyValueStore> catalog_;
  uint64_t id_ = 0;

  // Held across disk writes; taken before `tables_mutex_`.
  std::mutex allocation_mutex_;
  // Its next_index_id is the end of the file numbers reserved so far.
  turdb::Meta meta_;
  uint64_t next_file_ = 1;
  std::set<std::string> synced_directories_;
  std::vector<std::string> unpublished_;

  mutable std::mutex tables_mutex_;
  std::map<TableName, TableId> table_ids_;
  std::map<TableId, TableName> table_names_;
};

}  // namespace varve

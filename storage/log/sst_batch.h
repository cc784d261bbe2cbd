#pragma once

#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "storage/catalog/catalog.h"
#include "storage/directory/data_directory.h"
#include "storage/format/sst/sst_writer.h"

namespace varve {

// Writes log records into one new SST file for each shard. Unless Keep() is called, the files are
// removed when the batch is destroyed. Not thread-safe.
class SstBatch {
 public:
  explicit SstBatch(DataDirectory& directory) : directory_(directory) {}
  SstBatch(const SstBatch&) = delete;
  SstBatch& operator=(const SstBatch&) = delete;
  ~SstBatch();

  // Takes encoded records in the order they were logged.
  absl::Status Add(std::string_view record);
  // Syncs the files and their directories. `now` is the wall time.
  absl::StatusOr<std::vector<SstInfo>> Finish(int64_t now);
  // To be called before the catalog is asked to name the files, since it may come to do so even if
  // it reports a failure. Returns their paths.
  std::vector<std::string> Keep() { return std::exchange(paths_, {}); }

 private:
  struct Output {
    FileNumber number{};
    std::unique_ptr<sst::Writer> writer;
  };

  DataDirectory& directory_;
  std::map<ShardId, Output> outputs_;
  std::vector<std::string> paths_;
};

}  // namespace varve

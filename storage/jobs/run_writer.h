#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "storage/directory/data_directory.h"
#include "storage/scan/table_scan.h"
#include "storage/table/file_writer.h"

namespace varve {

// Writes a run: the devices of one table in one shard, in full blocks, over as many files as they
// need. Unless Keep() is called, the files are removed when the writer is destroyed.
// Not thread-safe.
class RunWriter {
 public:
  // `pattern` gives the table, shard, form, generation, flush time, sequence and, for TsFiles, the
  // unit. `version` is that of TsFiles.
  RunWriter(DataDirectory& directory, FileInfo pattern, std::vector<Field> fields,
            tsfile::Version version = tsfile::Version::k000001);
  RunWriter(const RunWriter&) = delete;
  RunWriter& operator=(const RunWriter&) = delete;
  ~RunWriter();

  // Copies a device from a scan of the same fields. The arguments are as for TableScan::Start().
  // In version 4, a device without an entry gets a chunk for every field of the table.
  absl::Status AddDevice(std::string_view device, const DeviceEntry* entry, TableScan& scan);

  // Syncs the files and their directory.
  absl::Status Finish();

  // To be called before the catalog is asked to name the files, since it may come to do so even if
  // it reports a failure. See DataDirectory::Publish().
  FileList Keep();

 private:
  // Reads the device that the scan has been started on, in blocks. The last may be empty.
  absl::Status ForEachBlock(TableScan& scan,
                            absl::FunctionRef<absl::Status(const Block&, bool is_last)> visit);
  absl::Status WriteBlock(std::string_view device, const Block& block,
                          const tsfile::GroupOptions& options);
  absl::Status StartFile();
  absl::Status FinishFile();

  DataDirectory& directory_;
  const FileInfo pattern_;
  const std::vector<Field> fields_;
  const tsfile::Version version_;
  std::unique_ptr<FileWriter> writer_;
  FileList finished_;
  std::vector<std::string> paths_;
  Block stretch_;
};

}  // namespace varve

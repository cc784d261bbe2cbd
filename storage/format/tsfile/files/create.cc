#include "storage/format/tsfile/files/create.h"

#include "common/base/status.h"
#include "storage/format/tsfile/flat/flat_writer.h"
#include "storage/format/tsfile/v4/writer.h"

namespace varve::tsfile {

absl::StatusOr<std::unique_ptr<Writer>> CreateFile(FileSystem& fs, const std::string& path,
                                                   TimeUnit unit, const FileOptions& options) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForWriting(path, WriteMode::kTruncate));
  std::unique_ptr<Writer> writer = options.version == Version::k4
                                       ? v4::NewWriter(std::move(file), unit, options.table)
                                       : NewFlatWriter(std::move(file), unit, options.version);
  VARVE_RETURN_IF_ERROR(writer->Start(options.version));
  return writer;
}

}  // namespace varve::tsfile

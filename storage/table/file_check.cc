#include "storage/table/file_check.h"

#include <algorithm>

#include "common/base/crc32.h"
#include "common/base/status.h"
#include "storage/table/file_cursor.h"

namespace varve {
namespace {

constexpr uint64_t kCheckedAtOnce = 16 * turdb::kPageBytes;

absl::StatusOr<uint32_t> ChecksumOf(const ReadableFile& file, bool is_tree, const ReadPace& pace) {
  uint32_t checksum = 0;
  std::string bytes;
  for (uint64_t at = is_tree ? turdb::kPageBytes : 0; at < file.size(); at += bytes.size()) {
    VARVE_RETURN_IF_ERROR(file.Read(at, std::min(kCheckedAtOnce, file.size() - at), bytes));
    checksum = is_tree ? checksum + turdb::SumOfPages(at / turdb::kPageBytes, bytes)
                       : Crc32(bytes, checksum);
    if (pace) VARVE_RETURN_IF_ERROR(pace(bytes.size()));
  }
  return checksum;
}

absl::Status CheckParts(const LiveFile& file, FileSystem& fs, const ReadPace& pace) {
  // This checks page 0, which differs between copies and so has no part in the checksum.
  VARVE_ASSIGN_OR_RETURN(const auto cursor, file.Open());
  const std::vector<std::string> paths = file.Paths();
  for (size_t i = 0; i < paths.size(); ++i) {
    VARVE_ASSIGN_OR_RETURN(const auto part, OpenLive(fs, paths[i]));
    VARVE_ASSIGN_OR_RETURN(const uint32_t checksum, ChecksumOf(*part, /*is_tree=*/i == 0, pace));
    if (checksum == file.info().checksums[i]) continue;
    // This finds the offset of any damage that a query could meet.
    VARVE_RETURN_IF_ERROR(cursor->ReadAll([](const std::string&, Block&) {}));
    return absl::DataLossError(fmt::format(
        "{} is damaged outside its points: it does not match its checksum in the catalog",
        paths[i]));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckFile(const LiveFile& file, FileSystem& fs, const ReadPace& pace) {
  return file.Noted(CheckParts(file, fs, pace));
}

}  // namespace varve

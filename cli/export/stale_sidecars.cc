#include "cli/export/stale_sidecars.h"

#include <filesystem>

#include "cli/base/output.h"
#include "cli/input/byte_source.h"
#include "common/base/status.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sidecars.h"

namespace varve::cli {
namespace {

// Other programs call their files .idx too.
bool IsForeignIndex(const std::string& path) {
  if (KindByName(path) != FileKind::kIndex) return false;
  const auto source = ByteSource::Open(path);
  return !source.ok() || KindOfFile((*source)->head(), path) != FileKind::kIndex;
}

// The path, and where it leads if it is a symbolic link.
std::vector<std::string> NamesOfFile(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_symlink(path, error)) return {path};
  const std::string target = std::filesystem::canonical(path, error);
  return error ? std::vector{path} : std::vector{path, target};
}

}  // namespace

absl::Status CheckSidecarsAreOwn(const std::string& path) {
  FileSystem& fs = PosixFileSystem();
  for (const std::string& name : NamesOfFile(path)) {
    const std::string twin = name.ends_with(kGzipSuffix) ? std::string(WithoutGzipSuffix(name))
                                                         : name + std::string(kGzipSuffix);
    const std::vector<std::string> sidecars = SidecarsOf(fs, twin);
    if (sidecars.empty() || !fs.Stat(twin).ok()) continue;
    return absl::FailedPreconditionError(
        fmt::format("{} belongs to {}, but would apply to {} too; choose another name",
                    sidecars.front(), twin, name));
  }
  return absl::OkStatus();
}

absl::Status RemoveStaleSidecars(const std::string& path, bool keep_resource) {
  FileSystem& fs = PosixFileSystem();
  const std::string resource = path + std::string(tsfile::kResourceSuffix);
  for (const std::string& name : NamesOfFile(path)) {
    for (const std::string& sidecar : SidecarsOf(fs, name)) {
      std::error_code error;
      if (keep_resource && std::filesystem::equivalent(sidecar, resource, error)) continue;
      if (IsForeignIndex(sidecar)) continue;
      VARVE_RETURN_IF_ERROR(Annotate(
          fs.RemoveFile(sidecar),
          fmt::format("{} is written, but a sidecar of the older file must be removed", path)));
      VARVE_RETURN_IF_ERROR(fs.SyncDirectory(ParentOf(sidecar)));
      PrintError(fmt::format("removed {}, which described an older file", sidecar));
    }
  }
  return absl::OkStatus();
}

}  // namespace varve::cli

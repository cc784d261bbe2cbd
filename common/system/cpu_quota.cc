#include "common/system/cpu_quota.h"

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_split.h"

namespace varve {
namespace {

enum class CgroupVersion : uint8_t { k1, k2 };

// Where a part of the hierarchy of cgroups appears in the file system.
struct CgroupMount {
  CgroupVersion version;
  // The cgroup that `directory` stands for. In a container it is often the container's own.
  std::string top;
  std::string directory;
};

bool NamesCpuController(const std::string& list) {
  const std::vector<std::string> names = absl::StrSplit(list, ',');
  return std::ranges::count(names, "cpu") > 0;
}

// A line of mountinfo is "ID PARENT DEVICE TOP DIRECTORY OPTIONS [TAG...] - TYPE SOURCE OPTIONS".
std::optional<CgroupMount> ParseCgroupMount(const std::string& line) {
  const std::vector<std::string> words = absl::StrSplit(line, ' ');
  if (words.size() < 10) return std::nullopt;
  const std::string& type = words[words.size() - 3];
  if (type != "cgroup2" && (type != "cgroup" || !NamesCpuController(words.back()))) {
    return std::nullopt;
  }
  CgroupMount mount{type == "cgroup" ? CgroupVersion::k1 : CgroupVersion::k2};
  // The kernel writes spaces and backslashes in octal.
  if (!absl::CUnescape(words[3], &mount.top) || !absl::CUnescape(words[4], &mount.directory)) {
    return std::nullopt;
  }
  return mount;
}

// The path from the top of the mount to this process's cgroup, which is empty or begins with a
// slash. Nothing if the mount shows another part of the hierarchy.
std::optional<std::string> OwnCgroupWithin(const std::string& root, const CgroupMount& mount) {
  std::ifstream file(root + "/proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {
    // "ID:CONTROLLERS:PATH", where version 2 names no controllers.
    const std::vector<std::string> parts = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (parts.size() != 3) continue;
    if (mount.version == CgroupVersion::k1 ? !NamesCpuController(parts[1]) : !parts[1].empty()) {
      continue;
    }
    const std::string top = mount.top == "/" ? "" : mount.top;
    const std::string path = parts[2] == "/" ? "" : parts[2];
    if (!(path + "/").starts_with(top + "/") || (path + "/").starts_with("/../")) break;
    return path.substr(top.size());
  }
  return std::nullopt;
}

std::optional<double> QuotaOfCgroup(const std::string& directory, CgroupVersion version) {
  // Without a limit the quota is -1 in version 1, and "max" in version 2, which leaves it at 0.
  int64_t quota = 0;
  int64_t period = 0;
  if (version == CgroupVersion::k1) {
    std::ifstream(directory + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(directory + "/cpu.cfs_period_us") >> period;
  } else {
    std::ifstream(directory + "/cpu.max") >> quota >> period;
  }
  if (quota <= 0 || period <= 0) return std::nullopt;
  return static_cast<double>(quota) / static_cast<double>(period);
}

}  // namespace

std::optional<double> CpuQuota(const std::string& root) {
  std::optional<double> tightest;
  std::ifstream mounts(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    const std::optional<CgroupMount> mount = ParseCgroupMount(line);
    const std::optional<std::string> own = mount ? OwnCgroupWithin(root, *mount) : std::nullopt;
    if (!own) continue;
    for (std::string path = *own;; path.resize(path.rfind('/'))) {
      const auto quota = QuotaOfCgroup(root + mount->directory + path, mount->version);
      if (quota && (!tightest || *quota < *tightest)) tightest = quota;
      if (path.empty()) break;
    }
  }
  return tightest;
}

}  // namespace varve

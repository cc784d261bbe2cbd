#pragma once

#include <optional>
#include <string>

namespace varve {

// How many cores' worth of time this process may use: the tightest limit of its cgroup and of those
// above it, in cgroup v1 or v2. Nothing if there is none, or if it cannot be read. `root` is put
// before every path that is read, beginning with /proc/self.
std::optional<double> CpuQuota(const std::string& root = "");

}  // namespace varve

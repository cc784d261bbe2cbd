#include "common/net/security/file_watch.h"

#include <condition_variable>
#include <mutex>

#include "absl/strings/str_join.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/system/file_system.h"

namespace varve {
namespace {

constexpr Duration kWatchInterval = std::chrono::milliseconds(250);

}  // namespace

absl::StatusOr<std::unique_ptr<FileWatch>> FileWatch::Start(std::vector<std::string> paths,
                                                            Load load, Metrics& metrics,
                                                            const std::string& use) {
  std::unique_ptr<FileWatch> watch(new FileWatch(std::move(paths), std::move(load)));
  VARVE_ASSIGN_OR_RETURN(std::vector<std::string> contents, watch->Read());
  VARVE_RETURN_IF_ERROR(watch->load_(contents));
  watch->gauge_ = metrics.AddGauge(
      "varve_reload_failing", "1 while a changed file is refused and the old one is in use.",
      {{"use", use}}, [self = watch.get()] { return self->failing_ ? 1.0 : 0.0; });
  watch->thread_ = std::jthread([self = watch.get(), contents = std::move(contents)](
                                    const std::stop_token& stop) { self->Follow(contents, stop); });
  return watch;
}

FileWatch::Contents FileWatch::Read() const {
  std::vector<std::string> contents(paths_.size());
  for (size_t i = 0; i < paths_.size(); ++i) {
    if (paths_[i].empty()) continue;
    VARVE_ASSIGN_OR_RETURN(contents[i], ReadWholeFile(PosixFileSystem(), paths_[i]));
  }
  return contents;
}

void FileWatch::Follow(Contents tried, const std::stop_token& stop) {
  std::vector<std::string> names = paths_;
  std::erase(names, "");
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any pause;
  Contents latest = tried;
  while (!pause.wait_for(lock, stop, kWatchInterval, [&] { return stop.stop_requested(); })) {
    const Contents before = std::exchange(latest, Read());
    if (latest != before || latest == tried) continue;
    tried = latest;
    const absl::Status loaded = tried.ok() ? load_(*tried) : tried.status();
    failing_ = !loaded.ok();
    if (loaded.ok()) {
      Log(LogLevel::kInfo, "reloaded {}", absl::StrJoin(names, ", "));
    } else {
      Log(LogLevel::kWarning, "keeping what was loaded before: {}", MessageOf(loaded));
    }
  }
}

}  // namespace varve

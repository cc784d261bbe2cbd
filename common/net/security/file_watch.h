#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "common/system/metrics.h"

namespace varve {

// Keeps what a few small files say in force. It reads them by name several times a second, so it
// follows every way of replacing them. A change counts once two reads in a row agree, which passes
// over a file that is being written.
class FileWatch {
 public:
  // Takes the contents in the order of the paths. If it fails, it must have changed nothing.
  using Load = std::function<absl::Status(const std::vector<std::string>& contents)>;

  // Loads the files once, and returns any failure. Later ones are logged, and exported as
  // varve_reload_failing{use}. An empty path stands for empty contents.
  static absl::StatusOr<std::unique_ptr<FileWatch>> Start(std::vector<std::string> paths, Load load,
                                                          Metrics& metrics, const std::string& use);

 private:
  using Contents = absl::StatusOr<std::vector<std::string>>;

  FileWatch(std::vector<std::string> paths, Load load)
      : paths_(std::move(paths)), load_(std::move(load)) {}

  Contents Read() const;
  void Follow(Contents tried, const std::stop_token& stop);

  const std::vector<std::string> paths_;
  const Load load_;
  std::atomic<bool> failing_ = false;
  GaugeHandle gauge_;
  std::jthread thread_;
};

}  // namespace varve

#pragma once

#include <functional>
#include <string_view>

#include "absl/status/status.h"

namespace varve {

// The next bytes of one of a backup's objects. See varve.v1.BackupPart.
struct BackupPart {
  std::string_view object;
  std::string_view data;
  bool known = false;
};

// Its failure ends the transfer.
using BackupSink = std::function<absl::Status(const BackupPart&)>;

}  // namespace varve

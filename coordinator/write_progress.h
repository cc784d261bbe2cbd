#pragma once

#include <vector>

#include "absl/status/status.h"
#include "common/write_outcome.h"

namespace varve {

// What has become of each shard's part of a write, over all attempts. Not thread-safe.
class WriteProgress {
 public:
  explicit WriteProgress(size_t parts) : parts_(parts) {}

  // The parts that are not known to be stored.
  std::vector<size_t> ToSend() const;
  void Record(size_t part, const absl::Status& outcome);

  // Whether some parts are left, and all of them only because their leader was unavailable.
  bool CanRetry() const;

  // OK, or the failure that matters most, with the whole write's outcome in words and as a mark.
  absl::Status Result() const;

 private:
  struct Part {
    absl::Status last = absl::UnavailableError("not sent");
    // Set once an attempt may have stored it. A later refusal does not undo that.
    bool in_doubt = false;
  };

  std::vector<Part> parts_;
};

}  // namespace varve

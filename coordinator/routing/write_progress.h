#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "common/model/batch_codec.h"
#include "common/records/write_outcome.h"

namespace varve {

// The ID under which only some of a request is sent. A shard that knew the remainder by the
// request's own ID would acknowledge a later attempt at the whole without storing it. The same
// `choice`, which says what is sent or what is left out, gives the same ID, so a remainder is still
// applied once.
RequestId IdOfRemainder(RequestId request, std::string_view choice);

// What has become of each shard's part of a write, over all attempts. Not thread-safe.
class WriteProgress {
 public:
  // `writes` must outlive it.
  WriteProgress(std::span<const EncodedWrite> writes, RequestId request);

  // What is to be sent of a part, and under which ID.
  std::string_view BytesOf(size_t part) const;
  RequestId RequestOf(size_t part) const { return parts_[part].request; }
  // Replaces a part that was refused with what is left of it, which may be nothing.
  void Reduce(size_t part, std::string remainder);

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
    RequestId request;
    // Set once it has been reduced.
    std::optional<std::string> remainder;
  };

  const std::span<const EncodedWrite> writes_;
  const RequestId request_;
  std::vector<Part> parts_;
};

}  // namespace varve

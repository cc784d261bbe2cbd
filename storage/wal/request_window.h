#pragma once

#include <chrono>
#include <deque>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "common/base/bytes.h"
#include "common/base/clock.h"
#include "common/model/ids.h"

namespace varve {

struct RememberedRequest {
  RequestId id;
  // Of the record that holds the request.
  Sequence sequence{};
  int64_t time = 0;

  void Encode(ByteWriter& out) const;
  static RememberedRequest Decode(ByteReader& in);
};

// The IDs of a shard's recent writes, by which a retry is told from a new write. Age is measured
// between records' own times, so every replica remembers the same. A step between two of them
// counts for little, so a clock that jumps makes it forget next to nothing. Not thread-safe.
class RequestWindow {
 public:
  static constexpr Duration kMaxAge = std::chrono::minutes(10);
  static constexpr Duration kMaxStep = std::chrono::seconds(1);
  static constexpr size_t kMaxRequests = 32768;

  // In order of sequence.
  void Add(const RememberedRequest& request);
  // Forgets the requests after `sequence`.
  void Truncate(Sequence sequence);

  std::optional<Sequence> Find(const RequestId& id) const;
  // Oldest first.
  const std::deque<RememberedRequest>& requests() const { return requests_; }
  size_t Bytes() const { return 80 * requests_.size(); }

 private:
  // From the request before this one, or 0 if either is not there.
  Duration StepTo(size_t request) const;
  void Unindex(const RememberedRequest& request);

  std::deque<RememberedRequest> requests_;
  absl::flat_hash_map<RequestId, Sequence> sequences_;
  // The sum of the steps from the first request to the last.
  Duration age_{};
};

}  // namespace varve

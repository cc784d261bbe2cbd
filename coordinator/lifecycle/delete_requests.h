// The requests of the public API that delete points, and that count what a delete would cover.

#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <optional>

#include "coordinator/service/coordinator.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// Thread-safe. The coordinator must outlive it.
class DeleteRequests {
 public:
  explicit DeleteRequests(Coordinator& coordinator) : coordinator_(coordinator) {}

  // Counts what a delete would cover. It holds one device's counts at a time.
  absl::Status Plan(const v1::DeleteRequest& request, const Cancellation& cancellation,
                    v1::PointCount& count) const;

  // Counts, and then deletes even if it could not count, unless the caller has gone meanwhile. The
  // caller waits for `time_left` at most. A failure tells its outcome
  // (common/records/write_outcome.h).
  absl::Status Delete(const v1::DeleteRequest& request, Duration time_left,
                      const Cancellation& cancellation, v1::DeleteResponse& response);

 private:
  v1::DeleteResponse CountBriefly(const v1::DeleteRequest& request, Duration time_left,
                                  const Cancellation& cancellation) const;
  std::optional<v1::DeleteResponse> Recall(RequestId id);
  void Remember(RequestId id, const v1::DeleteResponse& response);
  void Forget(RequestId id);

  Coordinator& coordinator_;
  std::mutex mutex_;
  // The counts of recent deletes. A retry gets the first attempt's, whose points are gone by then.
  std::map<RequestId, v1::DeleteResponse> counts_;
  // Their IDs, oldest first.
  std::deque<RequestId> order_;
};

}  // namespace varve

#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <vector>

#include "node/replication/host.h"

namespace varve {

// The threads that wait for replicas' answers. All calls need the one mutex that the replicas do.
class Waiters {
 public:
  // One request, with a part for each of some shards.
  struct Call {
    replication::Waiter first{};
    std::vector<absl::Status> answers;
    size_t unanswered = 0;
    std::condition_variable answered;

    replication::Waiter WaiterFor(size_t part) const {
      return replication::Waiter{Raw(first) + part};
    }
  };

  // `call` must stay where it is until Await() has returned.
  void Begin(Call& call, size_t parts);
  // Does nothing if the call has given up.
  void Answer(replication::Waiter waiter, absl::Status status);
  void AnswerAll(const absl::Status& status);
  // A part that has no answer in time gets UNAVAILABLE.
  std::vector<absl::Status> Await(Call& call, std::unique_lock<std::mutex>& lock, Duration timeout);

 private:
  replication::Waiter next_{};
  std::map<replication::Waiter, Call*> waiting_;
};

}  // namespace varve

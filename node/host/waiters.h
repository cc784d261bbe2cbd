#pragma once

#include <future>
#include <map>
#include <utility>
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
    // Ready some time after the last answer. Then `answers` can be read without the mutex.
    std::future<void> answered;
    std::promise<void> wake;

    replication::Waiter WaiterFor(size_t part) const {
      return replication::Waiter{Raw(first) + part};
    }
  };

  // `call` must stay where it is until it is answered or has given up.
  void Begin(Call& call, size_t parts);
  // Does nothing if the call has given up.
  void Answer(replication::Waiter waiter, absl::Status status);
  void AnswerAll(const absl::Status& status);
  // The parts that have no answer get UNAVAILABLE.
  void GiveUp(Call& call);

  // The calls that have had their last answer since this was last called. They are best woken
  // without the mutex, which would otherwise be held while they take over the core.
  std::vector<std::promise<void>> TakeAnswered() { return std::exchange(answered_, {}); }

 private:
  replication::Waiter next_{};
  std::map<replication::Waiter, Call*> waiting_;
  std::vector<std::promise<void>> answered_;
};

}  // namespace varve

#pragma once

#include <list>
#include <mutex>
#include <optional>
#include <thread>

#include "coordinator/routing/router.h"
#include "query/sharing/query_queue.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// What the list of queries and the slow-query log say of one. The views last as long as the query.
struct QueryFacts {
  // Such as "raw", "aggregate" or "remote_read".
  std::string_view kind;
  std::string_view database;
  std::string_view table;
  // The rest of what was asked, in words. It may be null.
  std::function<std::string()> details;
  // The numbers of IDs and of tags that choose its devices.
  int64_t devices = 0;
  int64_t tags = 0;
  std::optional<int64_t> start_time;
  std::optional<int64_t> end_time;
};

struct QueryLimits {
  // A query that takes this long is logged.
  Duration slow = std::chrono::seconds(1);
  // A query that takes this long is stopped. Zero is no limit.
  Duration timeout{};
};

// The queries that one coordinator is running. Thread-safe. What it is given must outlive it.
class RunningQueries {
 public:
  // The caller as the query's work sees it: it has also gone once the query is cancelled or out of
  // time.
  class Query final : public Router::Caller {
   public:
    Query(RunningQueries& all, const QueryFacts& facts, const Router::Caller& caller);
    Query(const Query&) = delete;
    Query& operator=(const Query&) = delete;
    ~Query() override;

    bool HasBeenAnswered() const override { return caller_.HasBeenAnswered(); }
    Cancellation cancellation() const override { return cancellation_; }

    // Waits for `bytes` of memory, which take the place of any that it has.
    absl::Status Admit(uint64_t bytes);
    // Logs the query if it was slow. Returns `outcome`, or the reason why the query was stopped.
    absl::Status Finish(absl::Status outcome) const;

   private:
    friend class RunningQueries;

    RunningQueries& all_;
    const QueryFacts& facts_;
    const Router::Caller& caller_;
    const uint64_t number_;
    const int64_t start_time_;
    const Duration began_ = SystemClock().Elapsed();
    // When it is to stop, by the same clock as `began_`.
    std::atomic<Duration> stop_at_;
    std::atomic<bool> cancelled_ = false;
    std::atomic<bool> waiting_ = true;
    const Cancellation cancellation_;
    std::unique_ptr<QueryQueue::Turn> turn_;
    std::list<Query*>::iterator place_;
  };

  RunningQueries(QueryQueue& queue, const Clock& clock, Metrics& metrics,
                 const QueryLimits& limits);

  // Those that have run for at least `age`, oldest first.
  std::vector<v1::RunningQuery> List(Duration age = {}) const;
  // Does nothing if there is no such query.
  void Cancel(std::string_view id);

 private:
  void Patrol(const std::stop_token& stop);

  QueryQueue& queue_;
  const Clock& clock_;
  const QueryLimits limits_;
  const Counter slow_;
  // It starts at random, so that coordinators give different IDs.
  std::atomic<uint64_t> next_number_ = RandomId();
  mutable std::mutex mutex_;
  std::list<Query*> queries_;
  std::jthread thread_;
};

}  // namespace varve

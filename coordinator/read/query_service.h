#pragma once

#include <atomic>
#include <optional>

#include "coordinator/read/plan_runner.h"
#include "coordinator/read/query_board.h"
#include "coordinator/read/query_plan.h"
#include "coordinator/read/tag_check.h"
#include "coordinator/write/tables.h"

namespace varve {

// Answers the questions of every front end. It finds the schema, plans, waits for memory, starts
// again when a node or the schema has changed, and lists, limits and logs what runs. A front end
// checks the token, and spells the request and the result. Thread-safe. What it is given must
// outlive it.
class QueryService {
 public:
  struct Parts {
    Router& router;
    SchemaStore& schemas;
    Tables& tables;
    QueryQueue& queue;
    const Limits& limits;
    const Clock& clock;
    Metrics& metrics;
  };

  // What takes a result runs again from the start if a node is lost before the caller has been
  // answered.
  using SendBatch = std::function<absl::Status(const v1::ResultLayout&, const Batch&)>;
  using TakeListing =
      std::function<absl::Status(ResultStream&, std::span<const std::string> warnings)>;
  // Whether the caller may know of a database.
  using Covers = std::function<bool(const std::string& database)>;

  QueryService(const Parts& parts, const QueryLimits& limits)
      : parts_(parts),
        running_(parts.queue, parts.clock, parts.metrics, limits),
        tags_(parts.router) {}

  // From now on this coordinator shares its long queries with the others. Call it once.
  void JoinCluster(ClusterStore& store, std::string address) {
    board_ = &own_board_.emplace(store, running_, std::move(address));
  }

  // Gives `send` at least one batch.
  absl::Status Query(const v1::QueryRequest& request, const Router::Caller& caller,
                     const SendBatch& send);
  // A piece for each device, with its tags.
  absl::Status ListDevices(const v1::ListDevicesRequest& request, const Router::Caller& caller,
                           const TakeListing& take);
  // A piece for each tag key or value, which is the piece's key. Devices that lack the tag give the
  // key "".
  absl::Status ListTags(const v1::ListTagsRequest& request, const Router::Caller& caller,
                        const TakeListing& take);
  absl::Status Similar(const v1::SimilarRequest& request, const Router::Caller& caller,
                       v1::SimilarResponse& response);

  // For work that sends fragments to the router itself. `work` runs as a query that has memory for
  // its buffers, and once more if it is ABORTED because its schema was from before a drop or a
  // change of retention. The names in `facts` have been checked.
  absl::Status Run(const QueryFacts& facts, const Router::Caller& caller,
                   const std::function<absl::Status(const Router::Caller&)>& work);
  // The same, for work that makes plans of its own. They count as one query.
  absl::Status RunPlans(const QueryFacts& facts, const Router::Caller& caller, bool allow_stale,
                        const std::function<absl::Status(PlanRunner&)>& work);

  // The memory for the buffers of one reply.
  uint64_t ReplyBytes() const;

  v1::ListQueriesResponse ListQueries(const Covers& covers) const;
  absl::Status CancelQuery(const std::string& id, const Covers& covers);

 private:
  using Running = RunningQueries::Query;

  // As Run(), but `work` must ask for the memory.
  absl::Status Supervise(const QueryFacts& facts, const Router::Caller& caller,
                         const std::function<absl::Status(Running&)>& work);
  absl::StatusOr<PlannedQuery> Plan(const v1::QueryRequest& request, std::string_view database);
  // With a `key`, it lists tags.
  template <typename Request>
  absl::Status List(const Request& request, const std::string* key, const Router::Caller& caller,
                    const TakeListing& take);

  const Parts parts_;
  RunningQueries running_;
  TagCheck tags_;
  std::optional<QueryBoard> own_board_;
  // Null until the cluster is joined, which may be after the first request.
  std::atomic<QueryBoard*> board_ = nullptr;
};

// The facts that the requests for points have in common.
template <typename Request>
QueryFacts FactsOf(std::string_view kind, std::string_view database, const Request& request) {
  QueryFacts facts{kind,
                   database,
                   request.table(),
                   nullptr,
                   request.devices().ids_size(),
                   request.devices().tags_size()};
  if constexpr (requires { request.start_time(); }) {
    if (request.has_start_time()) facts.start_time = request.start_time();
    if (request.has_end_time()) facts.end_time = request.end_time();
  }
  return facts;
}

}  // namespace varve

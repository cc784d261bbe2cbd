#pragma once

#include <thread>

#include "common/cluster/store/lease_keeper.h"
#include "coordinator/read/running_queries.h"

namespace varve {

// How coordinators learn of each other's long queries, and cancel them. Each keeps a list of its
// own in the cluster store while it has any, and looks there for requests to cancel them. Short
// queries cost the store nothing. Thread-safe. What it is given must outlive it.
class QueryBoard {
 public:
  // `address` is where clients reach this coordinator.
  QueryBoard(ClusterStore& store, RunningQueries& own, std::string address);

  const std::string& address() const { return address_; }
  // Adds the queries of the other coordinators.
  absl::Status ListOthers(v1::ListQueriesResponse& all) const;
  // Has whichever coordinator runs the query cancel it, within half a second.
  absl::Status AskToCancel(std::string_view id) const;

 private:
  void Publish(const std::stop_token& stop) const;

  ClusterStore& store_;
  RunningQueries& own_;
  const std::string address_;
  const std::string key_;
  std::jthread thread_;
};

}  // namespace varve

#pragma once

#include <functional>
#include <thread>

#include "common/cluster/store/cluster_store.h"
#include "common/cluster/tables/schema_codec.h"

namespace varve {

// Follows the records of tables, or of databases, in the cluster store, on a thread of its own. It
// has them all read, watches from there, and starts again when the watch breaks and on a timer.
class TableFollower {
 public:
  // All are called on the thread. Those that take a store should use it, as its calls end when the
  // follower is destroyed.
  struct Listener {
    // Reads every record, and returns the revision at which it did. A failure is retried soon.
    std::function<absl::StatusOr<Revision>(ClusterStore&)> read_all;
    // Takes a record that has changed. After a failure everything is read again.
    std::function<absl::Status(ClusterStore&, const StoredValue&)> take;
    // Asked ten times a second: whether to read everything again now.
    std::function<bool()> is_in_doubt = [] { return false; };
    std::string_view prefix = kTablePrefix;
    // Whether `take` is told of a deleted key too, with an empty value.
    bool takes_deletions = false;
  };

  // `store` must outlive the follower.
  TableFollower(ClusterStore& store, Listener listener);

 private:
  void Run(ClusterStore& store, const std::stop_token& stop) const;
  void Follow(ClusterStore& store, Revision seen, const std::stop_token& stop) const;

  const Listener listener_;
  std::jthread thread_;
};

}  // namespace varve

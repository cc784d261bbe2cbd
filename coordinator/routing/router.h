#pragma once

#include <atomic>
#include <functional>
#include <span>

#include "common/cluster/map/map_watcher.h"
#include "common/model/batch_codec.h"
#include "common/system/metrics.h"
#include "coordinator/routing/map_refresher.h"
#include "protos/api/node_api.h"

namespace varve {

// Sends work to the leaders of shards, and retries for up to `patience` while one is unavailable.
// It goes by the watcher's latest map and never waits for the cluster store. Thread-safe.
class Router {
 public:
  // All of these must outlive the router.
  struct Environment {
    MapWatcher& map;
    NodeTransport& transport;
    const Clock& clock;
    Metrics& metrics;
    SpillSpace& spill;
  };

  // Whoever a query is for.
  class Caller {
   public:
    virtual ~Caller() = default;
    // Whether some of the result has been sent, after which the query cannot start again.
    virtual bool HasBeenAnswered() const = 0;
    virtual Cancellation cancellation() const = 0;
    // The client's address, or what else tells who asked.
    virtual std::string client() const { return ""; }
    // Breaks off an answer that the client is not reading. Any thread may call it.
    virtual void Interrupt() const {}
  };

  // The attempts at one request, and the map for each. Not thread-safe.
  class Attempts {
   public:
    // `map` is from Map().
    Attempts(Router& router, MapWatcher::Map map);

    const ShardMap& map() const { return *map_; }
    // Waits a moment, or until the map changes. False if there is no time for another attempt.
    bool Next();

   private:
    Router& router_;
    MapWatcher::Map map_;
    const Duration started_;
    Duration pause_{};
    bool retried_ = false;
  };

  // `waiting_for` says why there is no cluster yet.
  Router(const Environment& environment, Duration patience,
         std::function<absl::Status()> waiting_for);

  // The map of a created cluster, or UNAVAILABLE with the reason. Map() waits a moment for one.
  absl::StatusOr<MapWatcher::Map> MapNow() const;
  absl::StatusOr<MapWatcher::Map> Map();

  // Is given a shard's write, the positions of the devices in it that the node has no room for, and
  // the node's refusal. Returns the write without those devices, which may be empty.
  using Trim = std::function<absl::StatusOr<std::string>(
      std::string_view write, std::span<const uint32_t> excess, const absl::Status& refusal)>;

  // One request to each node, all at once. A failure tells its outcome
  // (common/records/write_outcome.h). With `trim`, what a node refuses for --max-devices is sent
  // again without the devices it names.
  absl::Status Write(std::span<const EncodedWrite> writes, RequestId request,
                     std::span<const Token> tokens = {}, RecordKind kind = RecordKind::kWrite,
                     const Trim& trim = nullptr);

  // Hands `consume` the merged result of the shards that can hold the query's devices: again, from
  // the start, if a node is lost before the caller has been answered. All pieces have rows.
  absl::Status Query(const Fragment& fragment, bool allow_stale, const Caller& caller,
                     const std::function<absl::Status(ResultStream&)>& consume);

  // Runs `attempt` with the latest map, and again while it fails in a way that may soon pass and
  // the caller has not been answered.
  absl::Status Retry(const Caller& caller,
                     const std::function<absl::Status(const ShardMap&)>& attempt);

  NodeApi& Connect(const ShardMap& map, NodeId node);
  // Why the shard's leader is not worth asking; OK if it is.
  absl::Status CheckLeader(const ShardMap& map, ShardId shard) const;
  Duration patience() const { return patience_; }
  // From now on nothing is retried.
  void Stop() { stopped_ = true; }

 private:
  const Environment environment_;
  const Duration patience_;
  const std::function<absl::Status()> waiting_for_;
  const Counter retries_;
  MapRefresher refresher_;
  std::atomic<bool> stopped_ = false;
};

}  // namespace varve

#include "coordinator/routing/router.h"

#include <algorithm>
#include <map>
#include <set>
#include <tuple>

#include "common/base/status.h"
#include "common/records/write_limits.h"
#include "coordinator/controller/node_survey.h"
#include "coordinator/routing/wording.h"
#include "coordinator/routing/write_progress.h"

namespace varve {
namespace {

constexpr Duration kFirstPause = std::chrono::milliseconds(1);
constexpr Duration kLongestPause = std::chrono::milliseconds(100);
// Longer than a node waits for memory, so that its own answer gets through. A node that has stopped
// answering is found out much sooner, by the transport.
constexpr Duration kWriteTimeout = std::chrono::seconds(20);

// `failure` of a call to the shard's leader, in the words of the map if that explains it.
absl::Status Explain(const ShardMap& map, ShardId shard, const absl::Status& failure) {
  if (!absl::IsUnavailable(failure) || map.IsUp(map.shards[Raw(shard)].leader)) return failure;
  return WithOutcome(NoLeader(map, shard), OutcomeOf(failure));
}

// Takes out of a part the devices that its outcome names. Returns whether there were any.
bool TrimPart(const Router::Trim& trim, size_t part, ShardId shard, const absl::Status& outcome,
              WriteProgress& progress) {
  const std::vector<uint32_t> excess = ExcessDevices(outcome, shard);
  if (excess.empty()) return false;
  absl::StatusOr<std::string> remainder = trim(progress.BytesOf(part), excess, outcome);
  if (!remainder.ok()) {
    progress.Record(part, NotWritten(remainder.status()));
    return false;
  }
  progress.Reduce(part, *std::move(remainder));
  return true;
}

std::set<ShardId> ShardsFor(const Scan& spec, uint32_t shard_count) {
  std::set<ShardId> shards;
  for (const std::string& id : spec.devices.ids) shards.insert(ShardOf(id, shard_count));
  for (uint32_t i = 0; spec.devices.ids.empty() && i < shard_count; ++i) shards.insert(ShardId{i});
  return shards;
}

// The replica that is likely to be the least stale, among those that have failed least often.
NodeId ChooseReplica(const ShardMap& map, const ShardRecord& shard,
                     std::map<NodeId, int>& failures) {
  const auto rank = [&](const Slot& slot) {
    return std::tuple(failures[slot.node], !IsPresent(map, slot.node),
                      shard.InSync(slot.node) == nullptr, slot.node != shard.leader.node);
  };
  return shard.replicas.empty() ? NodeId{} : std::ranges::min(shard.replicas, {}, rank).node;
}

absl::Status NeedsUpgrade(const ShardMap& map, NodeId node, const absl::Status& refusal) {
  // Release 0.1.0 lacks the method itself, and gRPC then gives no reason.
  return absl::FailedPreconditionError(fmt::format(
      "node {} at {} must be upgraded before it can run this query{}{}", IdText(node),
      map.nodes.at(node).address, refusal.message().empty() ? "" : ": ", MessageOf(refusal)));
}

// Turns a node's failure into the query's.
using Blame = std::function<absl::Status(const absl::Status&)>;

// One node's part of a result. It ends early if the caller has gone.
class NodeResults final : public ResultStream {
 public:
  NodeResults(std::unique_ptr<ResultStream> results, Cancellation cancellation, Blame blame)
      : results_(std::move(results)),
        cancellation_(std::move(cancellation)),
        blame_(std::move(blame)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    while (true) {
      const absl::StatusOr<bool> more = results_->Next(piece);
      VARVE_RETURN_IF_ERROR(cancellation_.Check());
      if (!more.ok()) return blame_(more.status());
      if (!*more || !piece.rows.empty()) return *more;
    }
  }

 private:
  const std::unique_ptr<ResultStream> results_;
  const Cancellation cancellation_;
  const Blame blame_;
};

}  // namespace

Router::Attempts::Attempts(Router& router, MapWatcher::Map map)
    : router_(router), map_(std::move(map)), started_(router.environment_.clock.Elapsed()) {}

bool Router::Attempts::Next() {
  if (router_.stopped_ || router_.environment_.clock.Elapsed() - started_ >= router_.patience_)
    return false;
  if (!std::exchange(retried_, true)) router_.retries_.Add();
  pause_ = std::clamp(2 * pause_, kFirstPause, kLongestPause);
  // The watch may have fallen behind.
  if (pause_ == kLongestPause) router_.refresher_.Request();
  MapWatcher::Map latest = router_.environment_.map.AwaitChange(map_, pause_);
  // A new leader is only moments from being ready.
  if (latest != map_) pause_ = {};
  map_ = std::move(latest);
  return true;
}

Router::Router(const Environment& environment, Duration patience,
               std::function<absl::Status()> waiting_for)
    : environment_(environment),
      patience_(patience),
      waiting_for_(std::move(waiting_for)),
      retries_(
          environment.metrics.AddCounter("varve_requests_retried_total",
                                         "Requests that had to wait for a shard to be available.")),
      refresher_(environment.map) {}

absl::StatusOr<MapWatcher::Map> Router::MapNow() const {
  MapWatcher::Map map = environment_.map.Current();
  if (map != nullptr && map->created()) return map;
  return absl::UnavailableError(NoCluster(map != nullptr, waiting_for_()));
}

absl::StatusOr<MapWatcher::Map> Router::Map() {
  MapWatcher::Map map = environment_.map.Current();
  if (map != nullptr && map->created()) return map;
  refresher_.Request();
  const Clock& clock = environment_.clock;
  const Duration deadline = clock.Elapsed() + patience_ / 8;
  while ((map == nullptr || !map->created()) && clock.Elapsed() < deadline) {
    map = environment_.map.AwaitChange(map, kLongestPause);
  }
  return MapNow();
}

NodeApi& Router::Connect(const ShardMap& map, NodeId node) {
  const auto found = map.nodes.find(node);
  return environment_.transport.Connect(found == map.nodes.end() ? "" : found->second.address);
}

absl::Status Router::CheckLeader(const ShardMap& map, ShardId shard) const {
  const ShardRecord& record = map.shards[Raw(shard)];
  if (map.IsUp(record.leader)) return absl::OkStatus();
  // A leader that has only lost its lease still leads. But a call to one that hangs takes seconds
  // to fail, so none is made when another replica is about to take over.
  const bool election_due = environment_.map.health().ok() &&
                            std::ranges::any_of(record.in_sync, [&](const Member& member) {
                              return IsPresent(map, member.node);
                            });
  return record.leader == Member{} || election_due ? NoLeader(map, shard) : absl::OkStatus();
}

absl::Status Router::Write(std::span<const EncodedWrite> writes, RequestId request,
                           std::span<const Token> tokens, RecordKind kind, const Trim& trim) {
  struct Call {
    NodeWrite write;
    std::vector<size_t> parts;
    std::unique_ptr<PendingWrite> pending;
  };
  absl::StatusOr<MapWatcher::Map> first = Map();
  if (!first.ok()) return NotWritten(first.status());
  WriteProgress progress(writes, request);
  Attempts attempts(*this, *std::move(first));
  bool trimmed = false;
  do {
    trimmed = false;
    const ShardMap& map = attempts.map();
    std::map<std::pair<NodeId, RequestId>, Call> calls;
    for (const size_t part : progress.ToSend()) {
      const ShardId id = writes[part].shard;
      if (const absl::Status led = CheckLeader(map, id); !led.ok()) {
        progress.Record(part, NotWritten(led));
        continue;
      }
      const ShardRecord& shard = map.shards[Raw(id)];
      Call& call = calls[{shard.leader.node, progress.RequestOf(part)}];
      call.write.parts.push_back({{id, shard.epoch}, progress.BytesOf(part)});
      call.parts.push_back(part);
    }
    for (auto& [key, call] : calls) {
      const NodeId node = key.first;
      call.write.addressee = {map.cluster.id, node};
      call.write.request = key.second;
      call.write.kind = kind;
      call.write.tokens.assign(tokens.begin(), tokens.end());
      call.pending = Connect(map, node).StartWrite(call.write, kWriteTimeout);
    }
    for (auto& [key, call] : calls) {
      const std::vector<absl::Status> outcomes = call.pending->Wait();
      for (size_t i = 0; i < outcomes.size(); ++i) {
        const size_t part = call.parts[i];
        progress.Record(part, Explain(map, writes[part].shard, outcomes[i]));
        if (trim && TrimPart(trim, part, writes[part].shard, outcomes[i], progress)) trimmed = true;
      }
    }
    // Each trim takes devices away, so this ends.
  } while (trimmed || (progress.CanRetry() && attempts.Next()));
  return progress.Result();
}

absl::Status Router::Query(const Fragment& fragment, bool allow_stale, const Caller& caller,
                           const std::function<absl::Status(ResultStream&)>& consume) {
  std::map<NodeId, int> failures;
  const auto attempt = [&](const ShardMap& map) -> absl::Status {
    std::map<NodeId, std::vector<ShardEpoch>> targets;
    for (const ShardId id : ShardsFor(fragment.scan, map.cluster.shards)) {
      const ShardRecord& shard = map.shards[Raw(id)];
      if (!allow_stale) VARVE_RETURN_IF_ERROR(CheckLeader(map, id));
      const NodeId node = allow_stale ? ChooseReplica(map, shard, failures) : shard.leader.node;
      targets[node].push_back({id, shard.epoch});
    }
    std::vector<std::unique_ptr<ResultStream>> streams;
    for (const auto& [node, shards] : targets) {
      Blame blame = [&, id = node, shard = shards.front().shard](const absl::Status& failure) {
        ++failures[id];
        if (absl::IsUnimplemented(failure)) return NeedsUpgrade(map, id, failure);
        return Explain(map, shard, failure);
      };
      auto results = Connect(map, node).Query({{map.cluster.id, node},
                                               shards,
                                               fragment,
                                               allow_stale,
                                               caller.cancellation(),
                                               &environment_.spill,
                                               map.cluster.level < FormatLevel::k2});
      if (!results.ok()) return blame(results.status());
      streams.push_back(std::make_unique<NodeResults>(*std::move(results), caller.cancellation(),
                                                      std::move(blame)));
    }
    return consume(*MergeStreams(std::move(streams), fragment.Partial(), environment_.spill));
  };
  return Retry(caller, attempt);
}

absl::Status Router::Retry(const Caller& caller,
                           const std::function<absl::Status(const ShardMap&)>& attempt) {
  VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map first, Map());
  absl::Status status = attempt(*first);
  // A query may rightly take long, so patience counts from its first failure.
  const Duration failed_at = environment_.clock.Elapsed();
  const auto may_pass = [&] {
    // A leader that meets a damaged file hands over, if another replica is sound.
    return absl::IsUnavailable(status) ||
           (absl::IsDataLoss(status) && first->cluster.replicas > 1 &&
            environment_.clock.Elapsed() - failed_at < patience_ / 3);
  };
  for (Attempts attempts(*this, first); may_pass() && !caller.HasBeenAnswered() &&
                                        caller.cancellation().Check().ok() && attempts.Next();) {
    status = attempt(attempts.map());
  }
  return status;
}

}  // namespace varve

#include "coordinator/router.h"

#include <algorithm>
#include <map>
#include <set>
#include <thread>

#include "common/status.h"
#include "coordinator/write_progress.h"

namespace varve {
namespace {

// A stream whose first piece has been read, which shows that every node took the query.
class StartedStream final : public ResultStream {
 public:
  explicit StartedStream(std::unique_ptr<ResultStream> rest) : rest_(std::move(rest)) {}

  absl::Status Start() {
    VARVE_ASSIGN_OR_RETURN(has_first_, rest_->Next(first_));
    if (!has_first_) rest_.reset();
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    if (!std::exchange(has_first_, false)) return rest_ == nullptr ? false : rest_->Next(piece);
    piece = std::move(first_);
    return true;
  }

 private:
  std::unique_ptr<ResultStream> rest_;
  ResultPiece first_;
  bool has_first_ = false;
};

}  // namespace

absl::StatusOr<std::shared_ptr<const ShardMap>> Router::Map() {
  {
    const std::lock_guard lock(mutex_);
    if (map_ != nullptr) return map_;
  }
  return Refresh();
}

absl::StatusOr<std::shared_ptr<const ShardMap>> Router::Refresh() {
  VARVE_ASSIGN_OR_RETURN(ShardMap map, LoadShardMap(cluster_));
  const std::lock_guard lock(mutex_);
  return map_ = std::make_shared<const ShardMap>(std::move(map));
}

NodeApi& Router::Connect(const ShardMap& map, NodeId node) {
  const auto found = map.nodes.find(node);
  return transport_.Connect(found == map.nodes.end() ? "" : found->second.address);
}

bool Router::Pause(Duration deadline, int attempt) const {
  const Duration pause = std::chrono::milliseconds(attempt == 0 ? 0 : 2 << std::min(attempt, 6));
  if (clock_.Elapsed() + pause >= deadline) return false;
  std::this_thread::sleep_for(pause);
  return true;
}

absl::Status Router::Write(std::span<const EncodedWrite> writes, RequestId request) {
  // Longer than a node waits for memory, so that its own answer gets through.
  constexpr Duration kAttemptTimeout = std::chrono::seconds(20);
  const Duration deadline = clock_.Elapsed() + patience_;
  WriteProgress progress(writes.size());
  absl::StatusOr<std::shared_ptr<const ShardMap>> known = Map();
  if (!known.ok()) return NotWritten(known.status());
  for (int attempt = 0;; ++attempt) {
    struct Call {
      NodeWrite write;
      std::vector<size_t> parts;
      std::unique_ptr<PendingWrite> pending;
    };
    const ShardMap& map = **known;
    std::map<NodeId, Call> calls;
    for (const size_t part : progress.ToSend()) {
      const ShardRecord& shard = map.shards[Raw(writes[part].shard)];
      Call& call = calls[shard.leader];
      call.write.parts.push_back({{writes[part].shard, shard.epoch}, writes[part].bytes});
      call.parts.push_back(part);
    }
    for (auto& [node, call] : calls) {
      call.write.addressee = {map.cluster, node};
      call.write.request = request;
      call.pending = Connect(map, node).StartWrite(call.write, kAttemptTimeout);
    }
    for (auto& [node, call] : calls) {
      const std::vector<absl::Status> outcomes = call.pending->Wait();
      for (size_t i = 0; i < outcomes.size(); ++i) progress.Record(call.parts[i], outcomes[i]);
    }
    if (!progress.CanRetry() || !Pause(deadline, attempt)) return progress.Result();
    if (auto fresh = Refresh(); fresh.ok()) known = std::move(fresh);
  }
}

absl::StatusOr<std::unique_ptr<ResultStream>> Router::Query(const QuerySpec& spec) {
  const Duration deadline = clock_.Elapsed() + patience_;
  VARVE_ASSIGN_OR_RETURN(std::shared_ptr<const ShardMap> map, Map());
  for (int attempt = 0;; ++attempt) {
    auto results = TryQuery(*map, spec);
    if (!absl::IsUnavailable(results.status()) || !Pause(deadline, attempt)) return results;
    map = Refresh().value_or(map);
  }
}

absl::StatusOr<std::unique_ptr<ResultStream>> Router::TryQuery(const ShardMap& map,
                                                               const QuerySpec& spec) {
  const auto shard_count = static_cast<uint32_t>(map.shards.size());
  std::set<ShardId> shards;
  for (const std::string& id : spec.devices.ids) shards.insert(ShardOf(id, shard_count));
  for (uint32_t i = 0; spec.devices.ids.empty() && i < shard_count; ++i) shards.insert(ShardId{i});

  std::map<NodeId, std::vector<ShardEpoch>> targets;
  for (const ShardId shard : shards) {
    const ShardRecord& record = map.shards[Raw(shard)];
    targets[record.leader].push_back({shard, record.epoch});
  }
  std::vector<std::unique_ptr<ResultStream>> streams;
  for (const auto& [node, led] : targets) {
    VARVE_ASSIGN_OR_RETURN(streams.emplace_back(),
                           Connect(map, node).Query({{map.cluster, node}, led, spec}));
  }
  auto started = std::make_unique<StartedStream>(MergeStreams(std::move(streams), spec.fields));
  VARVE_RETURN_IF_ERROR(started->Start());
  return started;
}

}  // namespace varve

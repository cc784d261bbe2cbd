#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "node/host/replica_set.h"
#include "node/membership/readiness.h"
#include "node/membership/registration.h"
#include "node/membership/table_settings_copy.h"
#include "protos/api/peer_api.h"

namespace varve {

// A storage node: it holds the replicas that the shard map gives it, and answers coordinators and
// other nodes. Thread-safe. No call may be running when it is destroyed.
class Node final : public NodeApi, public PeerApi {
 public:
  using Environment = ReplicaSet::Environment;

  Node(const Environment& environment, const NodeOptions& options);
  ~Node() override;

  NodeId id() const { return NodeId{store_.id()}; }

  // Starts to take part in the cluster, which others reach it in at `address`. It returns at once,
  // and goes on trying for as long as the cluster store is down. Call it once, before the three
  // below.
  void Join(const std::string& address);
  // Not OK once the node must stop. Call it now and then: it also takes a node whose log has
  // failed out of service.
  absl::Status Supervise();
  // OK while the store works and Readiness finds nothing missing.
  absl::Status Ready();
  // Hands over leadership and leaves the in-sync sets, as far as the other nodes allow within a few
  // seconds, so that stopping this one delays no request.
  void Leave();

  std::unique_ptr<PendingWrite> StartWrite(const NodeWrite& write, Duration timeout) override;
  absl::StatusOr<std::unique_ptr<ResultStream>> Query(const NodeQuery& query) override;
  absl::Status Flush(const NodeFlush& flush) override;
  absl::StatusOr<std::vector<ShardChanges>> ReadChanges(const NodeChanges& request) override;
  absl::Status BackUp(const NodeBackup& backup, const BackupSink& send) override;
  absl::StatusOr<std::unique_ptr<UnpackedBackup>> Unpack(const Addressee& addressee,
                                                         ShardId shard) override;
  absl::StatusOr<ScrubReport> Scrub(const Addressee& addressee,
                                    const Cancellation& cancellation) override;
  absl::StatusOr<NodeReport> GetStatus(const Addressee& addressee) override;

  void Deliver(const std::vector<PeerMessage>& messages) override { replicas_.Deliver(messages); }
  absl::Status SendSnapshot(const SnapshotRequest& request, const PieceSink& sink) override {
    return replicas_.SendSnapshot(request, sink);
  }

 private:
  class Write;

  void BeginLeaving();
  void AddGauges();

  const Environment environment_;
  const NodeOptions options_;
  Store& store_;

  TableSettingsCopy table_settings_{store_, environment_.cluster, environment_.watcher,
                                    environment_.clock};
  ReplicaSet replicas_;
  std::unique_ptr<Registration> registration_;
  Readiness readiness_;
  std::atomic<bool> leaving_ = false;
  std::vector<GaugeHandle> gauges_;
};

}  // namespace varve

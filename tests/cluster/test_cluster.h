#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "protos/api/node_api.h"

namespace varve::test {

struct TestClusterOptions {
  size_t coordinators = 2;
  size_t nodes = 3;
  uint32_t replicas = 1;
  uint64_t log_retention_bytes = uint64_t{1} << 30;
  // For how long a coordinator retries a shard that has no leader.
  Duration patience = std::chrono::seconds(8);
};

// Coordinators and nodes in this process, which talk gRPC over loopback. Each node has a disk of
// its own, in memory. Both are numbered from 0. Not thread-safe, though its clients are.
class TestCluster {
 public:
  // Returns once every shard takes writes.
  static absl::StatusOr<std::unique_ptr<TestCluster>> Start(const TestClusterOptions& options = {});
  ~TestCluster();

  const std::string& Address(size_t coordinator) const;
  // A client that knows only this coordinator and does not retry, so it hides no failure.
  client::Client Client(size_t coordinator) const;

  // Ends a node without a flush. Its disk loses what was not synced.
  void KillNode(size_t node);
  // Starts a killed node from its disk, on a new port.
  absl::Status RestartNode(size_t node);
  absl::Status AddNode();
  // From now until it is killed.
  void FailSyncs(size_t node);
  void FillDisk(size_t node, bool full);
  // Waits until every shard is fully in sync and no move is due.
  absl::Status Settle();

  // For speaking to a node as a coordinator does.
  NodeApi& NodeAt(size_t node);
  Addressee AddresseeOf(size_t node);

 private:
  struct State;

  TestCluster();

  const std::unique_ptr<State> state_;
};

}  // namespace varve::test

#include "tests/cluster/test_cluster.h"

#include <deque>
#include <optional>
#include <thread>
#include <vector>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "common/cluster/store/local_cluster_store.h"
#include "coordinator/frontend/grpc/public_service.h"
#include "node/service/node.h"
#include "node/service/node_service.h"
#include "rpc/nodes/grpc_node_transport.h"
#include "rpc/nodes/grpc_peer_transport.h"
#include "rpc/server/grpc_server.h"
#include "tests/support/fault_file_system.h"

namespace varve::test {
namespace {

constexpr uint64_t kMemoryLimit = uint64_t{256} << 20;

absl::StatusOr<std::unique_ptr<GrpcServer>> Listen(grpc::Service& service) {
  return GrpcServer::Listen("127.0.0.1:0", {&service},
                            {.max_message_bytes = MaxMessageBytes(Limits())});
}

// Polls until `check` succeeds, and gives its last failure if that takes absurdly long.
absl::Status Eventually(const std::function<absl::Status()>& check) {
  const Duration deadline = SystemClock().Elapsed() + std::chrono::minutes(1);
  absl::Status status = check();
  for (; !status.ok() && SystemClock().Elapsed() < deadline; status = check()) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return status;
}

// One start of a node.
class NodeProcess {
 public:
  explicit NodeProcess(ClusterStore& cluster) : cluster_(cluster), watcher_(cluster) {}
  ~NodeProcess() {
    if (service_ != nullptr) service_->EndPeerStreams();
  }

  absl::Status Serve(FileSystem& disk, uint64_t log_retention_bytes) {
    const StoreOptions options{.directory = "/data",
                               .wal_segment_bytes = uint64_t{256} << 10,
                               .log_retention_bytes = log_retention_bytes};
    VARVE_ASSIGN_OR_RETURN(store_, Store::Open({disk, SystemClock(), budget_, metrics_}, options));
    node_ = std::make_unique<Node>(
        Node::Environment{*store_, cluster_, watcher_, *peers_, SystemClock(), budget_, metrics_},
        NodeOptions());
    service_ = NodeService::Create(*node_, *node_, budget_, metrics_);
    VARVE_ASSIGN_OR_RETURN(server_, Listen(*service_->service()));
    node_->Join(server_->address());
    supervisor_ = std::jthread([this](const std::stop_token& stop) {
      while (!stop.stop_requested() && node_->Supervise().ok()) {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
      }
    });
    return Eventually([&] {
      const MapWatcher::Map map = watcher_.Current();
      const bool present = map != nullptr && map->present.contains(node_->id());
      return present ? absl::OkStatus() : absl::UnavailableError("the node has not registered");
    });
  }

  Node& node() { return *node_; }

 private:
  ClusterStore& cluster_;
  MapWatcher watcher_;
  MemoryBudget budget_{kMemoryLimit};
  Metrics metrics_;
  const std::unique_ptr<PeerTransport> peers_ = NewGrpcPeerTransport(budget_);
  std::unique_ptr<Store> store_;
  std::unique_ptr<Node> node_;
  std::unique_ptr<NodeService> service_;
  std::unique_ptr<GrpcServer> server_;
  std::jthread supervisor_;
};

struct Machine {
  FaultFileSystem disk;
  std::optional<NodeProcess> process;
};

class CoordinatorProcess {
 public:
  CoordinatorProcess(ClusterStore& cluster, const CoordinatorOptions& options)
      : watcher_(cluster),
        coordinator_({cluster, watcher_, *transport_, SystemClock(), budget_, metrics_}, options) {}

  absl::Status Serve() {
    VARVE_ASSIGN_OR_RETURN(server_, Listen(*service_));
    return absl::OkStatus();
  }

  const std::string& address() const { return server_->address(); }

  absl::Status Settled() {
    VARVE_RETURN_IF_ERROR(coordinator_.Ready());
    VARVE_ASSIGN_OR_RETURN(const auto client, client::Client::Create({.addresses = {address()}}));
    VARVE_ASSIGN_OR_RETURN(const auto status, client.GetStatus());
    if (status.settled) return absl::OkStatus();
    return absl::UnavailableError(status.problems.empty() ? "not settled"
                                                          : status.problems.front());
  }

 private:
  MapWatcher watcher_;
  MemoryBudget budget_{kMemoryLimit};
  Metrics metrics_;
  const std::unique_ptr<NodeTransport> transport_ = NewGrpcNodeTransport(watcher_);
  Coordinator coordinator_;
  const std::unique_ptr<grpc::Service> service_ = NewPublicService(coordinator_);
  std::unique_ptr<GrpcServer> server_;
};

}  // namespace

struct TestCluster::State {
  TestClusterOptions options;
  LocalClusterStore cluster;
  std::deque<Machine> machines;
  std::deque<CoordinatorProcess> coordinators;
};

TestCluster::TestCluster() : state_(std::make_unique<State>()) {}
TestCluster::~TestCluster() = default;

absl::StatusOr<std::unique_ptr<TestCluster>> TestCluster::Start(const TestClusterOptions& options) {
  std::unique_ptr<TestCluster> started(new TestCluster());
  State& state = *started->state_;
  state.options = options;
  SetLogLevel(LogLevel::kWarning);
  for (size_t i = 0; i < options.nodes; ++i) VARVE_RETURN_IF_ERROR(started->AddNode());
  for (size_t i = 0; i < options.coordinators; ++i) {
    const CoordinatorOptions coordinator{.patience = options.patience,
                                         .controller = {.replicas = options.replicas}};
    VARVE_RETURN_IF_ERROR(state.coordinators.emplace_back(state.cluster, coordinator).Serve());
  }
  VARVE_RETURN_IF_ERROR(started->Settle());
  return started;
}

absl::Status TestCluster::Settle() {
  for (CoordinatorProcess& coordinator : state_->coordinators) {
    VARVE_RETURN_IF_ERROR(Eventually([&] { return coordinator.Settled(); }));
  }
  return absl::OkStatus();
}

absl::Status TestCluster::AddNode() {
  state_->machines.emplace_back();
  return RestartNode(state_->machines.size() - 1);
}

NodeApi& TestCluster::NodeAt(size_t node) { return state_->machines.at(node).process->node(); }

Addressee TestCluster::AddresseeOf(size_t node) {
  return {LoadShardMap(state_->cluster).value().cluster.id,
          state_->machines.at(node).process->node().id()};
}

void TestCluster::FailSyncs(size_t node) { state_->machines.at(node).disk.FailSyncs(true); }

void TestCluster::FillDisk(size_t node, bool full) {
  FaultFileSystem& disk = state_->machines.at(node).disk;
  disk.SetCapacity(full ? disk.used_bytes() : UINT64_MAX);
}

const std::string& TestCluster::Address(size_t coordinator) const {
  return state_->coordinators.at(coordinator).address();
}

client::Client TestCluster::Client(size_t coordinator) const {
  client::ClientOptions options{.addresses = {Address(coordinator)}};
  // The first pause would outlast the deadline.
  options.initial_backoff = options.max_backoff = 4 * options.deadline;
  return client::Client::Create(options).value();
}

void TestCluster::KillNode(size_t node) {
  Machine& machine = state_->machines.at(node);
  machine.disk.CrashAfter(0);
  machine.process.reset();
  machine.disk.Restart(FaultFileSystem::Loss::kEverything);
}

absl::Status TestCluster::RestartNode(size_t node) {
  Machine& machine = state_->machines.at(node);
  VARVE_CHECK(!machine.process.has_value());
  return machine.process.emplace(state_->cluster)
      .Serve(machine.disk, state_->options.log_retention_bytes);
}

}  // namespace varve::test

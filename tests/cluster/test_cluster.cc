#include "tests/cluster/test_cluster.h"

#include <deque>
#include <optional>
#include <vector>

#include "common/cluster/local_cluster_store.h"
#include "common/status.h"
#include "coordinator/public_service.h"
#include "node/node.h"
#include "node/node_service.h"
#include "protos/rpc/grpc_node_transport.h"
#include "protos/rpc/grpc_server.h"
#include "tests/support/fault_file_system.h"

namespace varve::test {
namespace {

constexpr uint64_t kMemoryLimit = uint64_t{256} << 20;

absl::StatusOr<std::unique_ptr<GrpcServer>> Listen(grpc::Service& service) {
  return GrpcServer::Listen("127.0.0.1:0", {&service}, MaxMessageBytes(Limits()));
}

// One start of a node.
class NodeProcess {
 public:
  absl::Status Open(FileSystem& disk) {
    const StoreOptions options{.directory = "/data", .wal_segment_bytes = uint64_t{256} << 10};
    VARVE_ASSIGN_OR_RETURN(store_, Store::Open({disk, SystemClock(), budget_, metrics_}, options));
    node_ = std::make_unique<Node>(*store_, SystemClock());
    return absl::OkStatus();
  }

  NodeId id() const { return node_->id(); }

  absl::Status Serve(ClusterStore& cluster) {
    VARVE_RETURN_IF_ERROR(node_->Join(cluster));
    service_ = NewNodeService(*node_, metrics_);
    VARVE_ASSIGN_OR_RETURN(server_, Listen(*service_));
    return RegisterNode(cluster, id(), {server_->address()});
  }

 private:
  MemoryBudget budget_{kMemoryLimit};
  Metrics metrics_;
  std::unique_ptr<Store> store_;
  std::unique_ptr<Node> node_;
  std::unique_ptr<grpc::Service> service_;
  std::unique_ptr<GrpcServer> server_;
};

struct Machine {
  FaultFileSystem disk;
  std::optional<NodeProcess> process;
};

class CoordinatorProcess {
 public:
  CoordinatorProcess(ClusterStore& cluster, const CoordinatorOptions& options)
      : coordinator_({cluster, *transport_, SystemClock(), budget_, metrics_}, options) {}

  absl::Status Serve() {
    VARVE_ASSIGN_OR_RETURN(server_, Listen(*service_));
    return absl::OkStatus();
  }

  const std::string& address() const { return server_->address(); }

 private:
  MemoryBudget budget_{kMemoryLimit};
  Metrics metrics_;
  const std::unique_ptr<NodeTransport> transport_ = NewGrpcNodeTransport();
  Coordinator coordinator_;
  const std::unique_ptr<grpc::Service> service_ = NewPublicService(coordinator_);
  std::unique_ptr<GrpcServer> server_;
};

}  // namespace

struct TestCluster::State {
  LocalClusterStore cluster;
  std::deque<Machine> machines;
  std::deque<CoordinatorProcess> coordinators;
};

TestCluster::TestCluster() : state_(std::make_unique<State>()) {}
TestCluster::~TestCluster() = default;

absl::StatusOr<std::unique_ptr<TestCluster>> TestCluster::Start(const TestClusterOptions& options) {
  std::unique_ptr<TestCluster> started(new TestCluster());
  auto& [cluster, machines, coordinators] = *started->state_;
  std::vector<NodeId> ids;
  for (size_t i = 0; i < options.nodes; ++i) {
    Machine& machine = machines.emplace_back();
    VARVE_RETURN_IF_ERROR(machine.process.emplace().Open(machine.disk));
    ids.push_back(machine.process->id());
  }
  VARVE_RETURN_IF_ERROR(CreateCluster(cluster, kDefaultShardCount, ids));
  for (Machine& machine : machines) VARVE_RETURN_IF_ERROR(machine.process->Serve(cluster));
  for (size_t i = 0; i < options.coordinators; ++i) {
    const CoordinatorOptions coordinator{.patience = options.patience};
    VARVE_RETURN_IF_ERROR(coordinators.emplace_back(cluster, coordinator).Serve());
  }
  return started;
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
  machine.process.reset();
  machine.disk.Restart(FaultFileSystem::Loss::kEverything);
}

absl::Status TestCluster::RestartNode(size_t node) {
  Machine& machine = state_->machines.at(node);
  VARVE_CHECK(!machine.process.has_value());
  VARVE_RETURN_IF_ERROR(machine.process.emplace().Open(machine.disk));
  return machine.process->Serve(state_->cluster);
}

}  // namespace varve::test

#include "cli/server/server_commands.h"

#include <unistd.h>

#include <array>
#include <climits>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "cli/arguments/client_command.h"
#include "cli/server/server_process.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/system/memory_shares.h"
#include "coordinator/admin/upgrade.h"
#include "coordinator/frontend/console/console_routes.h"
#include "coordinator/frontend/grpc/public_service.h"
#include "coordinator/frontend/influx/influx_routes.h"
#include "coordinator/frontend/influx/query_route.h"
#include "coordinator/frontend/prometheus/remote/routes.h"
#include "node/membership/saved_cluster_store.h"
#include "node/service/node.h"
#include "node/service/node_service.h"
#include "rpc/etcd/etcd_cluster_store.h"
#include "rpc/nodes/grpc_node_transport.h"
#include "rpc/nodes/grpc_peer_transport.h"

namespace varve::cli {
namespace {

void DeclareCoordinatorFlags(Flags& flags, CoordinatorOptions& options, uint64_t& shards) {
  flags.Integer("shards", shards, "The number of shards, fixed when the cluster is created", 1,
                kMaxShardCount);
  DeclareLimitFlags(flags, options.limits);
  flags.Integer("max-tables", options.max_tables, "The most tables in all databases", 1);
  flags.Integer("max-subscriptions", options.max_subscriptions, "The most change feeds at once");
  flags.Integer("max-read-samples", options.max_read_samples,
                "The most samples in a Prometheus remote read that is not streamed", 1);
  DeclareTsFileVersion(flags, "The version of TsFile that new tables are sealed into; 4 is smaller",
                       [&options](TsFileVersion version) { options.tsfile_version = version; })
      .ShowDefault(TsFileVersionName(options.tsfile_version));
  DeclareSpan(flags, "slow-query", options.queries.slow, "Log the queries that take this long");
  DeclareDuration(flags, "query-timeout", options.queries.timeout,
                  "Stop the queries that take this long; by default there is no limit");
}

absl::StatusOr<std::unique_ptr<ClusterStore>> ConnectToEtcd(
    const ServerProcess& process, const std::vector<std::string>& endpoints) {
  auto cluster = NewEtcdClusterStore(endpoints, kEtcdKeyPrefix, process.security().etcd.get());
  if (!cluster.ok()) return UsageError(fmt::format("--etcd: {}", MessageOf(cluster.status())));
  return cluster;
}

// $TMPDIR may be small or in memory, so a process that has a data directory spills there.
SpillOptions SpillOf(const ProcessOptions& process, const std::string& data_directory) {
  SpillOptions spill = process.spill;
  if (spill.directory.empty()) spill.directory = data_directory;
  return spill;
}

// An address that stands for all interfaces means nothing to others, so the host's name replaces
// it.
std::string Reachable(const std::string& address) {
  if (!address.starts_with("0.0.0.0:") && !address.starts_with("[::]:")) return address;
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), HOST_NAME_MAX);
  return host.data() + address.substr(address.rfind(':'));
}

// Gives the coordinator its gRPC port and its HTTP routes, and runs `serve` with them.
absl::Status WithPorts(ServerProcess& process, const std::string& address, Coordinator& coordinator,
                       const std::function<absl::Status(GrpcServer&)>& serve) {
  GrpcOptions grpc = process.grpc_options();
  grpc.max_message_bytes = MaxMessageBytes(coordinator.limits);
  grpc.max_buffered_bytes = share::GrpcBuffers(process.budget());
  // --stall-timeout sets both.
  const PublicServiceOptions options{grpc.handshake_timeout, process.security().tokens.get()};
  const auto service = NewPublicService(coordinator, options);
  VARVE_ASSIGN_OR_RETURN(const auto server, GrpcServer::Listen(address, {service.get()}, grpc));
  BodyReader bodies(process.budget(), coordinator.limits.request_bytes);
  const absl::Cleanup stop_http = [&] {
    coordinator.stopping = true;
    process.StopHttp();
  };
  AddInfluxRoutes(process.http(), process.metrics(), bodies, coordinator.limits,
                  InfluxBackend::Of(coordinator));
  AddInfluxQueryRoute(process.http(), coordinator, bodies, options.tokens);
  AddConsoleRoutes(process.http(), coordinator, options);
  AddPrometheusRoutes(process.http(), coordinator, bodies);
  return serve(*server);
}

class DirectTransport final : public NodeTransport {
 public:
  explicit DirectTransport(NodeApi& node) : node_(node) {}
  NodeApi& Connect(const std::string& /*address*/) override { return node_; }

 private:
  NodeApi& node_;
};

class ServeCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    DeclareStoreFlags(flags, store_);
    DeclareProcessFlags(flags, process_);
    DeclareCoordinatorFlags(flags, coordinator_, shards_);
  }

  absl::Status Run() override {
    coordinator_.controller.shards = static_cast<uint32_t>(shards_);
    coordinator_.controller.replicas = 1;
    // No other node could take over, so a failure is reported at once.
    coordinator_.patience = {};
    coordinator_.spill = store_.spill = SpillOf(process_, store_.directory);
    VARVE_ASSIGN_OR_RETURN(const auto process, ServerProcess::Start(process_));
    return process->WithStore(store_, [&](Store& store) { return Serve(*process, store); });
  }

 private:
  absl::Status Serve(ServerProcess& process, Store& store) {
    VARVE_ASSIGN_OR_RETURN(const auto cluster, OpenSavedClusterStore(store.catalog()));
    MapWatcher watcher(*cluster);
    const auto peers = NewGrpcPeerTransport(process.budget());
    Node node(
        {store, *cluster, watcher, *peers, SystemClock(), process.budget(), process.metrics()},
        {.in_etcd = false});
    DirectTransport transport(node);
    Coordinator coordinator(
        {*cluster, watcher, transport, SystemClock(), process.budget(), process.metrics()},
        coordinator_);
    return WithPorts(process, process_.listen, coordinator, [&](GrpcServer& server) {
      node.Join(server.address());
      VARVE_RETURN_IF_ERROR(AwaitReady(node, store));
      // This is the cluster's only process, so there is no other whose upgrade it could wait for.
      VARVE_RETURN_IF_ERROR(Annotate(FinishUpgrade(*cluster).status(), store_.directory));
      VARVE_RETURN_IF_ERROR(watcher.Refresh().status());
      const absl::Cleanup stop_indexing = [&] { store.StopIndexing(); };
      return process.Serve(server, [&] { return node.Ready(); }, [&] { return node.Supervise(); });
    });
  }

  // Alone, a node waits for nothing but its disk.
  absl::Status AwaitReady(Node& node, Store& store) const {
    const Duration deadline = SystemClock().Elapsed() + std::chrono::minutes(1);
    for (absl::Status ready = node.Ready(); !ready.ok(); ready = node.Ready()) {
      VARVE_RETURN_IF_ERROR(Annotate(node.Supervise(), store_.directory));
      VARVE_RETURN_IF_ERROR(store.Health());
      if (SystemClock().Elapsed() > deadline) {
        return Annotate(ready,
                        fmt::format("cannot start; is the disk of {} full?", store_.directory));
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
    return absl::OkStatus();
  }

  ProcessOptions process_;
  StoreOptions store_;
  CoordinatorOptions coordinator_;
  uint64_t shards_ = kDefaultShardCount;
};

class NodeCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    DeclareStoreFlags(flags, store_);
    DeclareProcessFlags(flags, process_);
    flags
        .String("advertise", advertise_, "Where other processes reach this one, if not at --listen")
        .ValueName("ADDR");
    flags.String("zone", node_.zone, "Replicas of a shard go to different zones where possible")
        .ValueName("ZONE");
    DeclareBytes(flags, "transfer-rate", node_.transfer_rate,
                 "How much a second is sent for backups and to replicas that are catching up",
                 1024);
    flags.Boolean("recover", node_.recover,
                  "If etcd has lost its data, rebuild it from what the nodes hold");
  }

  absl::Status Run() override {
    if (!advertise_.empty() && advertise_.find(':') == std::string::npos) {
      return UsageError(fmt::format("--advertise: {} is not HOST:PORT", Quoted(advertise_)));
    }
    // Other replicas can make up for what a damaged log has lost.
    store_.salvage_log = true;
    store_.spill = SpillOf(process_, store_.directory);
    VARVE_ASSIGN_OR_RETURN(const auto process, ServerProcess::Start(process_));
    VARVE_ASSIGN_OR_RETURN(const auto cluster, ConnectToEtcd(*process, process_.etcd));
    return process->WithStore(store_,
                              [&](Store& store) { return Serve(*process, store, *cluster); });
  }

 private:
  absl::Status Serve(ServerProcess& process, Store& store, ClusterStore& cluster) {
    MapWatcher watcher(cluster);
    const auto peers = NewGrpcPeerTransport(process.budget(), process.security().cluster.get());
    Node node({store, cluster, watcher, *peers, SystemClock(), process.budget(), process.metrics()},
              node_);
    const auto service = NodeService::Create(node, node, process.budget(), process.metrics());
    VARVE_ASSIGN_OR_RETURN(
        const auto server,
        GrpcServer::Listen(process_.listen, {service->service()}, process.grpc_options()));
    const std::string address = advertise_.empty() ? Reachable(server->address()) : advertise_;
    Log(LogLevel::kInfo, "this is node {}, at {}", IdText(node.id()), address);
    node.Join(address);
    const absl::Status served =
        process.Serve(*server, [&] { return node.Ready(); }, [&] { return node.Supervise(); });
    if (served.ok()) node.Leave();
    service->EndPeerStreams();
    store.StopIndexing();
    return Annotate(served, store_.directory);
  }

  ProcessOptions process_{
      .role = ServerRole::kNode, .listen = "127.0.0.1:7460", .http_listen = "127.0.0.1:7461"};
  StoreOptions store_;
  NodeOptions node_;
  std::string advertise_;
};

class CoordinatorCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    DeclareProcessFlags(flags, process_);
    flags.Integer("replicas", replicas_,
                  "The copies of each shard, fixed when the cluster is created", 1, 9);
    DeclareSpan(flags, "rebuild-after", coordinator_.controller.rebuild_after,
                "How long a node may be down before its replicas are rebuilt on others");
    DeclareCoordinatorFlags(flags, coordinator_, shards_);
  }

  absl::Status Run() override {
    coordinator_.controller.shards = static_cast<uint32_t>(shards_);
    coordinator_.controller.replicas = static_cast<uint32_t>(replicas_);
    coordinator_.spill = process_.spill;
    VARVE_ASSIGN_OR_RETURN(const auto process, ServerProcess::Start(process_));
    VARVE_ASSIGN_OR_RETURN(const auto cluster, ConnectToEtcd(*process, process_.etcd));
    MapWatcher watcher(*cluster);
    const auto transport = NewGrpcNodeTransport(watcher, process->security().cluster.get());
    Coordinator coordinator(
        {*cluster, watcher, *transport, SystemClock(), process->budget(), process->metrics()},
        coordinator_);
    return WithPorts(*process, process_.listen, coordinator, [&](GrpcServer& server) {
      coordinator.Announce(Reachable(server.address()));
      return process->Serve(server, [&] { return coordinator.Ready(); });
    });
  }

  ProcessOptions process_{.role = ServerRole::kCoordinator};
  CoordinatorOptions coordinator_;
  uint64_t shards_ = kDefaultShardCount;
  uint64_t replicas_ = kDefaultReplicas;
};

}  // namespace

std::unique_ptr<Command> NewServeCommand() { return std::make_unique<ServeCommand>(); }
std::unique_ptr<Command> NewNodeCommand() { return std::make_unique<NodeCommand>(); }
std::unique_ptr<Command> NewCoordinatorCommand() { return std::make_unique<CoordinatorCommand>(); }

}  // namespace varve::cli

#include "cli/serve.h"

#include "absl/cleanup/cleanup.h"
#include "cli/server_process.h"
#include "common/cluster/local_cluster_store.h"
#include "common/log.h"
#include "common/status.h"
#include "coordinator/public_service.h"
#include "node/node.h"
#include "protos/rpc/grpc_server.h"

namespace varve::cli {
namespace {

// The local cluster store's keys are catalog settings with this prefix.
constexpr std::string_view kClusterSettings = "cluster/";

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
    flags.Integer("shards", shards_, "The number of shards of a new directory", 1, kMaxShardCount);
    DeclareLimitFlags(flags, coordinator_.limits);
  }

  absl::Status Run() override {
    VARVE_ASSIGN_OR_RETURN(const auto process, ServerProcess::Start(process_));
    Log(LogLevel::kInfo, "opening {}", store_.directory);
    VARVE_ASSIGN_OR_RETURN(const auto store, Store::Open({PosixFileSystem(), SystemClock(),
                                                          process->budget(), process->metrics()},
                                                         store_));
    VARVE_RETURN_IF_ERROR(Serve(*process, *store));
    VARVE_RETURN_IF_ERROR(Annotate(store->Stop(),
                                   "acknowledged writes are safe in the log, but the "
                                   "last flush failed"));
    Log(LogLevel::kInfo, "stopped");
    return absl::OkStatus();
  }

 private:
  absl::Status Serve(ServerProcess& process, Store& store) {
    VARVE_ASSIGN_OR_RETURN(const auto saved, LoadSettings(store.catalog(), kClusterSettings));
    LocalClusterStore cluster(saved, [&](std::string_view key, std::string_view value) {
      return PutSetting(store.catalog(), std::string(kClusterSettings).append(key), value);
    });
    Node node(store, SystemClock());
    const NodeId id = node.id();
    VARVE_RETURN_IF_ERROR(CreateCluster(cluster, static_cast<uint32_t>(shards_), {&id, 1}));
    VARVE_RETURN_IF_ERROR(node.Join(cluster));

    DirectTransport transport(node);
    // No other node could take over, so a failure is reported at once.
    coordinator_.patience = {};
    Coordinator coordinator(
        {cluster, transport, SystemClock(), process.budget(), process.metrics()}, coordinator_);
    const auto service = NewPublicService(coordinator);
    VARVE_ASSIGN_OR_RETURN(
        const auto server,
        GrpcServer::Listen(process_.listen, {service.get()}, MaxMessageBytes(coordinator.limits)));
    VARVE_RETURN_IF_ERROR(RegisterNode(cluster, id, {server->address()}));

    const absl::Cleanup stop_http = [&] { process.StopHttp(); };
    AddInfluxRoutes(process.http(), process.metrics(), process.budget(), coordinator.limits,
                    std::bind_front(&Ingest::WriteLines, &coordinator.ingest));
    process.Serve(server->address(), [&] { return store.Health(); });
    server->SetServing(false);
    return absl::OkStatus();
  }

  ProcessOptions process_;
  StoreOptions store_;
  CoordinatorOptions coordinator_;
  uint64_t shards_ = kDefaultShardCount;
};

}  // namespace

std::unique_ptr<Command> NewServeCommand() { return std::make_unique<ServeCommand>(); }

}  // namespace varve::cli

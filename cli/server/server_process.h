#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "cli/server/memory_warden.h"
#include "cli/server/server_flags.h"
#include "common/net/http/http_server.h"
#include "common/system/memory_budget.h"
#include "common/system/metrics.h"
#include "rpc/server/grpc_server.h"

namespace varve {
class Store;
}  // namespace varve

namespace varve::cli {

// What every server process has: a memory budget, metrics, credentials, an HTTP port that answers
// health checks from the start, and a wait for SIGTERM or SIGINT. Make it before any thread.
class ServerProcess {
 public:
  static absl::StatusOr<std::unique_ptr<ServerProcess>> Start(const ProcessOptions& options);

  MemoryBudget& budget() { return budget_; }
  Metrics& metrics() { return metrics_; }
  const ServerSecurity& security() const { return security_; }
  HttpServer& http() { return *http_; }
  // Those of the flags, with the role's certificates and the process's metrics.
  const GrpcOptions& grpc_options() const { return grpc_options_; }

  // Opens the store, runs `serve`, and then flushes and closes the store. If the store fails in a
  // way that only a restart can mend, so does /healthz.
  absl::Status WithStore(StoreOptions options, const std::function<absl::Status(Store&)>& serve);

  // Logs the addresses and serves until a signal comes, or until `supervise`, which is called ten
  // times a second, fails. /readyz and gRPC's health follow `ready`. A second signal then ends the
  // process at once.
  absl::Status Serve(GrpcServer& server, const std::function<absl::Status()>& ready,
                     const std::function<absl::Status()>& supervise = absl::OkStatus);

  // Lets HTTP requests in flight finish, and closes the port. To be called before anything that
  // the routes use is destroyed.
  void StopHttp() { http_.reset(); }

 private:
  explicit ServerProcess(uint64_t memory_limit) : budget_(memory_limit) {}

  void AddGauges();
  absl::Status Ready();
  void SetReady(std::function<absl::Status()> ready);
  absl::Status Alive();
  void WatchStore(const Store* store);

  MemoryBudget budget_;
  MemoryWarden warden_{budget_};
  Metrics metrics_;
  ServerSecurity security_;
  GrpcOptions grpc_options_;
  std::mutex mutex_;
  std::function<absl::Status()> ready_;
  // Has a mutex of its own, so that /healthz does not wait for a slow /readyz.
  std::mutex store_mutex_;
  const Store* store_ = nullptr;
  std::vector<GaugeHandle> gauges_;
  std::unique_ptr<HttpServer> http_;
};

}  // namespace varve::cli

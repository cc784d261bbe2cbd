#include "cli/server/server_process.h"

#include <malloc.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <cmath>
#include <csignal>
#include <ctime>

#include "absl/cleanup/cleanup.h"
#include "common/base/status.h"
#include "common/base/structured_log.h"
#include "common/net/http/health_routes.h"
#include "common/system/memory_shares.h"
#include "common/system/thread_pool.h"
#include "grpc/support/cpu.h"
#include "storage/store/store.h"

// gRPC sizes its thread pools and its per-core tables by the machine's cores, and has no setting
// for that. These take the place of its own two functions, which must agree: it uses the second's
// result as an index below the first's.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" unsigned gpr_cpu_num_cores() { return static_cast<unsigned>(varve::CoreCount()); }
extern "C" unsigned gpr_cpu_current_cpu() {
  return static_cast<unsigned>(std::max(sched_getcpu(), 0)) % gpr_cpu_num_cores();
}
// NOLINTEND(readability-identifier-naming)

namespace varve::cli {
namespace {

sigset_t StopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  return signals;
}

void TuneProcess(uint64_t memory_limit) {
  // The usual soft limit would leave few for connections.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  // With glibc's defaults each request's buffers are mapped afresh and paid for in page faults, and
  // memory that one thread's arena has freed is of no use to the others.
  const auto mapped_from = static_cast<int>(share::MappedAllocation(memory_limit));
  mallopt(M_MMAP_THRESHOLD, mapped_from);
  mallopt(M_TRIM_THRESHOLD, 2 * mapped_from);
  mallopt(M_ARENA_MAX, static_cast<int>(CoreCount()));
}

LogLevel LevelNamed(std::string_view name) {
  if (name == "debug") return LogLevel::kDebug;
  if (name == "warning") return LogLevel::kWarning;
  return name == "error" ? LogLevel::kError : LogLevel::kInfo;
}

// NaN while the file system cannot be asked.
GaugeHandle AddDiskGauge(Metrics& metrics, std::string_view name, std::string_view help,
                         const std::string& directory, fsblkcnt_t statvfs::* blocks) {
  return metrics.AddGauge(name, help, {}, [directory, blocks] {
    struct statvfs disk{};
    if (statvfs(directory.c_str(), &disk) != 0) return std::nan("");
    return static_cast<double>(disk.*blocks * disk.f_frsize);
  });
}

}  // namespace

absl::StatusOr<std::unique_ptr<ServerProcess>> ServerProcess::Start(const ProcessOptions& options) {
  // Threads inherit the mask, which leaves the signals to Serve().
  const sigset_t signals = StopSignals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  TuneProcess(options.memory_limit);
  SetLogLevel(LevelNamed(options.log_level));
  SetLogFormat(options.log_format == "json" ? LogFormat::kJson : LogFormat::kText);

  std::unique_ptr<ServerProcess> process(new ServerProcess(options.memory_limit));
  Metrics& metrics = process->metrics_;
  VARVE_ASSIGN_OR_RETURN(process->security_, ServerSecurity::Load(options, metrics));
  const ServerSecurity& security = process->security_;
  process->SetReady([] { return absl::UnavailableError("starting"); });
  process->AddGauges();

  GrpcOptions& grpc = process->grpc_options_ = options.grpc;
  grpc.tls = (options.role == ServerRole::kNode ? security.cluster : security.server).get();
  grpc.metrics = &metrics;
  HttpOptions http = options.http;
  http.starting = true;
  http.tls = security.server.get();
  http.tokens = security.tokens.get();
  http.metrics = &metrics;
  VARVE_ASSIGN_OR_RETURN(process->http_, HttpServer::Listen(options.http_listen, http));
  AddHealthRoutes(*process->http_, metrics, std::bind_front(&ServerProcess::Ready, process.get()),
                  std::bind_front(&ServerProcess::Alive, process.get()));
  return process;
}

void ServerProcess::AddGauges() {
  const auto add = [this](std::string_view name, std::string_view help, auto read) {
    gauges_.push_back(metrics_.AddGauge(name, help, {}, read));
  };
  add("varve_memory_used_bytes", "Memory counted against the budget.",
      [this] { return budget_.used(); });
  add("varve_memory_limit_bytes", "The memory budget.", [this] { return budget_.limit(); });
  add("varve_cpu_cores", "The cores that thread pools are sized for.", CoreCount);
  add("varve_ready", "1 while /readyz says 200.", [this] { return Ready().ok() ? 1 : 0; });
  add("varve_process_start_time_seconds", "When the process started.",
      [start = std::time(nullptr)] { return start; });
}

absl::Status ServerProcess::Ready() {
  const std::lock_guard lock(mutex_);
  return ready_();
}

void ServerProcess::SetReady(std::function<absl::Status()> ready) {
  const std::lock_guard lock(mutex_);
  ready_ = std::move(ready);
}

absl::Status ServerProcess::Alive() {
  const std::lock_guard lock(store_mutex_);
  return store_ == nullptr ? absl::OkStatus() : store_->Health();
}

void ServerProcess::WatchStore(const Store* store) {
  const std::lock_guard lock(store_mutex_);
  store_ = store;
}

absl::Status ServerProcess::Serve(GrpcServer& server, const std::function<absl::Status()>& ready,
                                  const std::function<absl::Status()>& supervise) {
  constexpr timespec kPoll = {.tv_nsec = 100'000'000};
  http_->EndStart();
  SetReady(ready);
  bool serving = ready().ok();
  server.SetServing(serving);
  Log(LogLevel::kInfo, "ready: gRPC on {}, HTTP on {}", server.address(), http_->address());
  const sigset_t signals = StopSignals();
  absl::Status status;
  while ((status = supervise()).ok()) {
    if (const int received = sigtimedwait(&signals, nullptr, &kPoll); received > 0) {
      Log(LogLevel::kInfo, "stopping on {}", received == SIGINT ? "SIGINT" : "SIGTERM");
      break;
    }
    if (ready().ok() != serving) server.SetServing(serving = !serving);
  }
  SetReady([] { return absl::UnavailableError("stopping"); });
  server.SetServing(false);
  pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
  return status;
}

absl::Status ServerProcess::WithStore(StoreOptions options,
                                      const std::function<absl::Status(Store&)>& serve) {
  options.await_version_source = true;
  Log(LogLevel::kInfo, "opening {}", options.directory);
  VARVE_ASSIGN_OR_RETURN(
      const auto store,
      Store::Open({PosixFileSystem(), SystemClock(), budget_, metrics_}, options));
  WatchStore(store.get());
  const absl::Cleanup stop_watching = [this] { WatchStore(nullptr); };
  const GaugeHandle size =
      AddDiskGauge(metrics_, "varve_disk_size_bytes", "Size of the data directory's file system.",
                   options.directory, &statvfs::f_blocks);
  const GaugeHandle free =
      AddDiskGauge(metrics_, "varve_disk_free_bytes", "How much of it the process may still use.",
                   options.directory, &statvfs::f_bavail);
  VARVE_RETURN_IF_ERROR(serve(*store));
  VARVE_RETURN_IF_ERROR(Annotate(
      store->Stop(), "acknowledged writes are safe in the log, but the last flush failed"));
  Log(LogLevel::kInfo, "stopped");
  return absl::OkStatus();
}

}  // namespace varve::cli

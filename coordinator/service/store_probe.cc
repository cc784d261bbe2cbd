#include "coordinator/service/store_probe.h"

#include <condition_variable>
#include <mutex>

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve {
namespace {

constexpr Duration kProbeInterval = std::chrono::seconds(2);

}  // namespace

StoreProbe::StoreProbe(ClusterStore& store, Metrics& metrics)
    : writable_gauge_(metrics.AddGauge("varve_etcd_writable", "0 while etcd does not take writes.",
                                       {}, [this] { return writable_ ? 1.0 : 0.0; })),
      size_gauge_(metrics.AddGauge("varve_etcd_size_bytes",
                                   "The size of etcd's database, which counts against its quota.",
                                   {}, [this] { return static_cast<double>(size_); })),
      thread_([this, &store](const std::stop_token& stop) { Run(*store.Until(stop), stop); }) {}

void StoreProbe::Run(ClusterStore& store, const std::stop_token& stop) {
  std::mutex idle;
  std::unique_lock lock(idle);
  for (std::condition_variable_any pause; !stop.stop_requested();
       pause.wait_for(lock, stop, kProbeInterval, [] { return false; })) {
    size_ = store.SizeInBytes().value_or(size_.load());
    const absl::Status status = store.CheckWritable();
    if (stop.stop_requested() || writable_.exchange(status.ok()) == status.ok()) continue;
    if (status.ok()) {
      Log(LogLevel::kInfo, "etcd takes writes again");
    } else {
      Log(LogLevel::kWarning, "etcd does not take writes: {}", MessageOf(status));
    }
  }
}

}  // namespace varve

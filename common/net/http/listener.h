#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "common/net/http/listen_address.h"
#include "common/system/metrics.h"

namespace varve {

// A listening TCP socket, and a thread that accepts from it.
class Listener {
 public:
  // `address` is "host:port". Port 0 picks a free one, and "[::]" takes IPv4 too.
  static absl::StatusOr<std::unique_ptr<Listener>> Bind(std::string_view address);

  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  // Waits for a call of `take` that is running.
  ~Listener();

  // Gives `take` each connection, as a non-blocking descriptor that it then owns. Call it once.
  void Start(std::function<void(int descriptor)> take);

  // The host that Bind() was given, with the real port.
  const std::string& address() const { return address_; }
  int descriptor() const { return descriptor_; }

 private:
  explicit Listener(int descriptor) : descriptor_(descriptor) {}

  const int descriptor_;
  std::string address_;
  std::jthread thread_;
};

// The metrics of one port's connections. With null `metrics` it exports nothing.
struct PortMetrics {
  PortMetrics(Metrics* metrics, const std::string& port, uint64_t limit,
              std::function<double()> count);

  Counter dropped;
  GaugeHandle open;
  GaugeHandle most;
};

}  // namespace varve

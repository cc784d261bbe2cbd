// A process's Prometheus metrics. Keeps prometheus-cpp's headers out of every other file.

#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "common/base/clock.h"

namespace prometheus {
class Counter;
class Histogram;
}  // namespace prometheus

namespace varve {

// Never users' text: each distinct value is a series that is kept for good.
using Labels = std::map<std::string, std::string>;

class Metrics;

// Cheap to copy, and thread-safe. One that is default-constructed counts nothing.
class Counter {
 public:
  Counter() = default;
  void Add(double amount = 1) const;

 private:
  friend class Metrics;
  explicit Counter(prometheus::Counter& counter) : counter_(&counter) {}

  prometheus::Counter* counter_ = nullptr;
};

// Durations, exported in seconds. Cheap to copy, and thread-safe. One that is default-constructed
// records nothing.
class Histogram {
 public:
  Histogram() = default;
  void Observe(Duration duration) const;

 private:
  friend class Metrics;
  explicit Histogram(prometheus::Histogram& histogram) : histogram_(&histogram) {}

  prometheus::Histogram* histogram_ = nullptr;
};

// Keeps a gauge exported. Once it is destroyed, the gauge's function is not running and is not
// called again.
class GaugeHandle {
 public:
  GaugeHandle() = default;
  GaugeHandle(GaugeHandle&& other) noexcept;
  GaugeHandle& operator=(GaugeHandle&& other) noexcept;
  ~GaugeHandle();

 private:
  friend class Metrics;
  GaugeHandle(Metrics& metrics, uint64_t id) : metrics_(&metrics), id_(id) {}

  Metrics* metrics_ = nullptr;
  uint64_t id_ = 0;
};

// Starts with the process's CPU seconds and resident bytes. Names begin with "varve_". A name may
// be added again: with other labels it is another series, and with the same ones it is the same
// series (gauges are summed). Thread-safe, and must outlive what it returns.
class Metrics {
 public:
  Metrics();
  Metrics(const Metrics&) = delete;
  Metrics& operator=(const Metrics&) = delete;
  ~Metrics();

  Counter AddCounter(std::string_view name, std::string_view help, const Labels& labels = {});
  Histogram AddHistogram(std::string_view name, std::string_view help, const Labels& labels = {});
  // Render() calls `read` under a lock that adding and removing a gauge also take, so do neither
  // while holding a lock that any `read` needs.
  [[nodiscard]] GaugeHandle AddGauge(std::string_view name, std::string_view help, Labels labels,
                                     std::function<double()> read);

  // Prometheus's text format.
  std::string Render() const;

 private:
  friend class GaugeHandle;
  struct State;

  std::unique_ptr<State> state_;
};

// varve_requests_total{api,method,code} and varve_request_duration_seconds{api,method} for one
// method. `code` is the status code's name, such as "OK". Thread-safe.
class RequestMetrics {
 public:
  RequestMetrics(Metrics& metrics, std::string_view api, std::string_view method);

  void Record(const absl::Status& status, Duration duration) const;

 private:
  Counter CounterOf(absl::StatusCode code) const;

  Metrics* metrics_;
  Labels labels_;
  Counter successes_;
  Histogram durations_;
};

}  // namespace varve

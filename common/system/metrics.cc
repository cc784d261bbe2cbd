#include "common/system/metrics.h"

#include <unistd.h>

#include <chrono>
#include <ctime>
#include <fstream>
#include <mutex>
#include <utility>
#include <vector>

#include "common/base/status.h"
#include "prometheus/counter.h"
#include "prometheus/histogram.h"
#include "prometheus/registry.h"
#include "prometheus/text_serializer.h"

namespace varve {
namespace {

double ProcessCpuSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

double ProcessResidentBytes() {
  double mapped_pages = 0;
  double resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * static_cast<double>(sysconf(_SC_PAGESIZE));
}

std::string CheckedName(std::string_view name) {
  VARVE_CHECK(name.starts_with("varve_"));
  return std::string(name);
}

prometheus::MetricFamily MakeFamily(std::string name, std::string help, prometheus::MetricType type,
                                    const std::map<Labels, double>& values) {
  prometheus::MetricFamily family{std::move(name), std::move(help), type};
  for (const auto& [labels, value] : values) {
    prometheus::ClientMetric& metric = family.metric.emplace_back();
    for (const auto& [key, text] : labels) metric.label.push_back({key, text});
    (type == prometheus::MetricType::Counter ? metric.counter.value : metric.gauge.value) = value;
  }
  return family;
}

}  // namespace

struct Metrics::State {
  struct Gauge {
    std::string name;
    std::string help;
    Labels labels;
    std::function<double()> read;
  };

  void CollectGauges(std::vector<prometheus::MetricFamily>& families) {
    std::map<std::string, std::pair<std::string, std::map<Labels, double>>> by_name;
    const std::lock_guard lock(gauge_mutex);
    for (const auto& [id, gauge] : gauges) {
      auto& [help, values] = by_name[gauge.name];
      help = gauge.help;
      values[gauge.labels] += gauge.read();
    }
    for (const auto& [name, family] : by_name) {
      families.push_back(
          MakeFamily(name, family.first, prometheus::MetricType::Gauge, family.second));
    }
  }

  prometheus::Registry registry;
  std::mutex gauge_mutex;
  std::map<uint64_t, Gauge> gauges;
  uint64_t next_gauge = 0;
};

void Counter::Add(double amount) const {
  if (counter_ != nullptr) counter_->Increment(amount);
}

void Histogram::Observe(Duration duration) const {
  if (histogram_ != nullptr) histogram_->Observe(std::chrono::duration<double>(duration).count());
}

GaugeHandle::GaugeHandle(GaugeHandle&& other) noexcept
    : metrics_(std::exchange(other.metrics_, nullptr)), id_(other.id_) {}

GaugeHandle& GaugeHandle::operator=(GaugeHandle&& other) noexcept {
  GaugeHandle taken(std::move(other));
  std::swap(metrics_, taken.metrics_);
  std::swap(id_, taken.id_);
  return *this;
}

GaugeHandle::~GaugeHandle() {
  if (metrics_ == nullptr) return;
  const std::lock_guard lock(metrics_->state_->gauge_mutex);
  metrics_->state_->gauges.erase(id_);
}

Metrics::Metrics() : state_(std::make_unique<State>()) {}
Metrics::~Metrics() = default;

Counter Metrics::AddCounter(std::string_view name, std::string_view help, const Labels& labels) {
  return Counter(prometheus::BuildCounter()
                     .Name(CheckedName(name))
                     .Help(std::string(help))
                     .Register(state_->registry)
                     .Add(labels));
}

Histogram Metrics::AddHistogram(std::string_view name, std::string_view help,
                                const Labels& labels) {
  const prometheus::Histogram::BucketBoundaries seconds = {
      0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05,
      0.1,    0.25,    0.5,    1,     2.5,    5,     10,   30,    60};
  return Histogram(prometheus::BuildHistogram()
                       .Name(CheckedName(name))
                       .Help(std::string(help))
                       .Register(state_->registry)
                       .Add(labels, seconds));
}

GaugeHandle Metrics::AddGauge(std::string_view name, std::string_view help, Labels labels,
                              std::function<double()> read) {
  const std::lock_guard lock(state_->gauge_mutex);
  const uint64_t id = state_->next_gauge++;
  state_->gauges[id] = {CheckedName(name), std::string(help), std::move(labels), std::move(read)};
  return {*this, id};
}

std::string Metrics::Render() const {
  std::vector<prometheus::MetricFamily> families = state_->registry.Collect();
  state_->CollectGauges(families);
  families.push_back(MakeFamily("varve_process_cpu_seconds_total",
                                "User and system CPU time of the process.",
                                prometheus::MetricType::Counter, {{{}, ProcessCpuSeconds()}}));
  families.push_back(MakeFamily("varve_process_resident_memory_bytes",
                                "Resident memory of the process.", prometheus::MetricType::Gauge,
                                {{{}, ProcessResidentBytes()}}));
  return prometheus::TextSerializer().Serialize(families);
}

RequestMetrics::RequestMetrics(Metrics& metrics, std::string_view api, std::string_view method)
    : metrics_(&metrics),
      labels_{{"api", std::string(api)}, {"method", std::string(method)}},
      successes_(CounterOf(absl::StatusCode::kOk)),
      durations_(metrics.AddHistogram("varve_request_duration_seconds",
                                      "Time taken to answer a request.", labels_)) {}

void RequestMetrics::Record(const absl::Status& status, Duration duration) const {
  (status.ok() ? successes_ : CounterOf(status.code())).Add();
  durations_.Observe(duration);
}

Counter RequestMetrics::CounterOf(absl::StatusCode code) const {
  Labels labels = labels_;
  labels["code"] = absl::StatusCodeToString(code);
  return metrics_->AddCounter("varve_requests_total", "Requests answered, by status code.", labels);
}

}  // namespace varve

#include "common/system/metrics.h"

#include <optional>
#include <utility>

#include "gtest/gtest.h"

namespace varve {
namespace {

using std::chrono::milliseconds;

std::optional<double> ValueOf(const Metrics& metrics, const std::string& series) {
  const std::string text = metrics.Render();
  const size_t at = text.find("\n" + series + " ");
  if (at == std::string::npos) return {};
  return std::stod(text.substr(at + series.size() + 2));
}

TEST(MetricsTest, ACounterAddedAgainIsTheSameSeries) {
  Metrics metrics;
  metrics.AddCounter("varve_a_total", "Help.", {{"kind", "x"}}).Add();
  metrics.AddCounter("varve_a_total", "Help.", {{"kind", "x"}}).Add(2);
  metrics.AddCounter("varve_a_total", "Help.", {{"kind", "y"}}).Add(5);
  EXPECT_EQ(ValueOf(metrics, R"(varve_a_total{kind="x"})"), 3);
  EXPECT_EQ(ValueOf(metrics, R"(varve_a_total{kind="y"})"), 5);
}

TEST(MetricsTest, GaugesAreReadAndSummedWhileTheirHandlesLive) {
  Metrics metrics;
  double level = 1;
  GaugeHandle kept;
  {
    GaugeHandle first = metrics.AddGauge("varve_level", "Help.", {}, [&] { return level; });
    const GaugeHandle second = metrics.AddGauge("varve_level", "Help.", {}, [] { return 10; });
    level = 2;
    EXPECT_EQ(ValueOf(metrics, "varve_level"), 12);
    kept = std::move(first);
  }
  EXPECT_EQ(ValueOf(metrics, "varve_level"), 2);
  kept = GaugeHandle();
  EXPECT_EQ(ValueOf(metrics, "varve_level"), std::nullopt);
}

TEST(MetricsTest, RequestsAreCountedByCodeAndTimedInSeconds) {
  Metrics metrics;
  const RequestMetrics requests(metrics, "grpc", "Write");
  requests.Record(absl::OkStatus(), milliseconds(250));
  requests.Record(absl::OkStatus(), milliseconds(250));
  requests.Record(absl::UnavailableError("down"), milliseconds(2000));
  EXPECT_EQ(ValueOf(metrics, R"(varve_requests_total{api="grpc",code="OK",method="Write"})"), 2);
  EXPECT_EQ(
      ValueOf(metrics, R"(varve_requests_total{api="grpc",code="UNAVAILABLE",method="Write"})"), 1);
  const std::string name = "varve_request_duration_seconds";
  EXPECT_EQ(ValueOf(metrics, name + R"(_sum{api="grpc",method="Write"})"), 2.5);
  EXPECT_EQ(ValueOf(metrics, name + R"(_bucket{api="grpc",method="Write",le="1"})"), 2);
}

TEST(MetricsTest, ReportsWhatTheProcessUses) {
  const Metrics metrics;
  EXPECT_GT(ValueOf(metrics, "varve_process_cpu_seconds_total"), 0);
  EXPECT_GT(ValueOf(metrics, "varve_process_resident_memory_bytes"), 1 << 20);
}

}  // namespace
}  // namespace varve

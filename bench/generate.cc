// Writes line protocol with the shape of TSBS's cpu-only use case, and the totals by which a
// store's answers can be checked.

#include <algorithm>
#include <array>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"

namespace varve {
namespace {

constexpr int64_t kStartSeconds = 1'451'606'400;  // 2016-01-01T00:00:00Z
constexpr int64_t kIntervalSeconds = 10;
constexpr int64_t kHourSeconds = 3600;

constexpr std::array kFields = {"usage_user",   "usage_system",    "usage_idle",    "usage_nice",
                                "usage_iowait", "usage_irq",       "usage_softirq", "usage_steal",
                                "usage_guest",  "usage_guest_nice"};

struct Region {
  const char* name;
  // A datacenter is the region's name and one of these letters.
  std::string zones;
};

struct Host {
  std::string name;
  // The start of each of its lines: the measurement and the tags.
  std::string series;
  std::array<double, kFields.size()> levels{};
  // Of the values written in the current hour.
  std::array<int64_t, kFields.size()> sums{};
};

// Hosts whose fields each take a random walk in 0..100, by steps drawn from N(0, 1).
class Fleet {
 public:
  Fleet(uint32_t hosts, uint64_t seed) : random_(seed) {
    for (uint32_t i = 0; i < hosts; ++i) hosts_.push_back(MakeHost(i));
  }

  // Writes an hour of lines in order of time, and a row of totals for each host and field.
  void WriteHour(int64_t start, std::ostream& lines, std::ostream& totals) {
    std::string text;
    for (int64_t time = start; time < start + kHourSeconds; time += kIntervalSeconds) {
      text.clear();
      for (Host& host : hosts_) AppendLine(host, time, text);
      lines << text;
    }
    for (Host& host : hosts_) {
      for (size_t i = 0; i < kFields.size(); ++i) {
        totals << host.name << ',' << kFields[i] << ',' << start << ','
               << kHourSeconds / kIntervalSeconds << ',' << host.sums[i] << '\n';
      }
      host.sums = {};
    }
  }

 private:
  template <typename Choices>
  auto Pick(const Choices& choices) {
    return choices[random_() % choices.size()];
  }

  Host MakeHost(uint32_t number) {
    const Region region = Pick(std::vector<Region>{{"us-east-1", "abce"},
                                                   {"us-west-1", "ab"},
                                                   {"us-west-2", "abc"},
                                                   {"eu-west-1", "abc"},
                                                   {"eu-central-1", "ab"},
                                                   {"ap-southeast-1", "ab"},
                                                   {"ap-southeast-2", "ab"},
                                                   {"ap-northeast-1", "ac"},
                                                   {"sa-east-1", "abc"}});
    Host host{.name = absl::StrCat("host_", number), .series = "cpu"};
    const auto tag = [&](const char* key, const auto& value) {
      absl::StrAppend(&host.series, ",", key, "=", value);
    };
    tag("hostname", host.name);
    tag("region", region.name);
    tag("datacenter", std::string(region.name) + Pick(region.zones));
    tag("rack", random_() % 100);
    tag("os", Pick(std::array{"Ubuntu15.10", "Ubuntu16.04LTS", "Ubuntu16.10"}));
    tag("arch", Pick(std::array{"x64", "x86"}));
    tag("team", Pick(std::array{"CHI", "LON", "NYC", "SF"}));
    tag("service", random_() % 20);
    tag("service_version", random_() % 2);
    tag("service_environment", Pick(std::array{"production", "staging", "test"}));
    for (double& level : host.levels) level = std::uniform_real_distribution(0.0, 100.0)(random_);
    return host;
  }

  void AppendLine(Host& host, int64_t seconds, std::string& out) {
    out += host.series;
    for (size_t i = 0; i < kFields.size(); ++i) {
      const auto value = static_cast<int64_t>(host.levels[i]);
      absl::StrAppend(&out, i == 0 ? " " : ",", kFields[i], "=", value, "i");
      host.sums[i] += value;
      host.levels[i] = std::clamp(host.levels[i] + step_(random_), 0.0, 100.0);
    }
    absl::StrAppend(&out, " ", seconds, "000000000\n");
  }

  std::mt19937_64 random_;
  std::normal_distribution<double> step_;
  std::vector<Host> hosts_;
};

}  // namespace
}  // namespace varve

int main(int argc, char** argv) {
  uint32_t hosts = 0;
  uint32_t hours = 0;
  uint64_t seed = 0;
  if (argc != 6 || !absl::SimpleAtoi(argv[1], &hosts) || !absl::SimpleAtoi(argv[2], &hours) ||
      !absl::SimpleAtoi(argv[3], &seed)) {
    std::cerr << "usage: varve_bench_generate HOSTS HOURS SEED LINES_FILE TOTALS_FILE\n";
    return 2;
  }
  std::ofstream lines(argv[4]);
  std::ofstream totals(argv[5]);
  totals << "host,field,hour,count,sum\n";
  varve::Fleet fleet(hosts, seed);
  for (uint32_t hour = 0; hour < hours && lines && totals; ++hour) {
    fleet.WriteHour(varve::kStartSeconds + hour * varve::kHourSeconds, lines, totals);
  }
  if (!lines.flush() || !totals.flush()) {
    std::cerr << "could not write " << argv[lines ? 5 : 4] << '\n';
    return 1;
  }
  return 0;
}

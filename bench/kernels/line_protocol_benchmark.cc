// Parsing one request shaped like TSBS cpu-only: 10 unsorted tags and 10 fields a line.

#include <array>
#include <random>
#include <string>
#include <vector>

#include "benchmark/benchmark.h"
#include "common/base/status.h"
#include "common/line_protocol/parser.h"

namespace varve {
namespace {

constexpr std::array kFields = {"usage_user",   "usage_system",    "usage_idle",    "usage_nice",
                                "usage_iowait", "usage_irq",       "usage_softirq", "usage_steal",
                                "usage_guest",  "usage_guest_nice"};
constexpr std::array kRegions = {"us-east-1", "eu-central-1", "ap-southeast-2", "sa-east-1"};

std::string SeriesKey(int64_t host, std::mt19937_64& random) {
  const char* const region = kRegions[random() % kRegions.size()];
  return fmt::format(
      "cpu,hostname=host_{0},region={1},datacenter={1}a,rack={2},os=Ubuntu16.04LTS,arch=x64,"
      "team=NYC,service={3},service_version={4},service_environment=production",
      host, region, host % 100, host % 19, host % 2);
}

std::string MakeRequest(int64_t lines, int64_t hosts, bool floats) {
  std::mt19937_64 random(1);
  std::vector<std::string> keys;
  keys.reserve(hosts);
  for (int64_t host = 0; host < hosts; ++host) keys.push_back(SeriesKey(host, random));
  std::string text;
  for (int64_t line = 0; line < lines; ++line) {
    text += keys[line % hosts];
    char separator = ' ';
    for (const char* field : kFields) {
      text += fmt::format("{}{}={}", separator, field, random() % 101);
      text += floats ? fmt::format(".{:06}", random() % 1'000'000) : "i";
      separator = ',';
    }
    text += fmt::format(" {}000000000\n", 1'451'606'400 + line / hosts * 10);
  }
  return text;
}

// An item is a point.
void ParseLines(benchmark::State& state) {
  const int64_t lines = state.range(0);
  const std::string text = MakeRequest(lines, state.range(1), state.range(2) != 0);
  const LineOptions options;
  while (state.KeepRunning()) {
    const ParsedLines parsed = ParseLineProtocol(text, options);
    VARVE_CHECK(parsed.good_lines == static_cast<uint64_t>(lines));
  }
  state.SetItemsProcessed(state.iterations() * lines * std::ssize(kFields));
  state.SetBytesProcessed(state.iterations() * std::ssize(text));
}
BENCHMARK(ParseLines)
    ->ArgNames({"lines", "hosts", "floats"})
    ->Args({5000, 1000, 0})
    ->Args({10'000, 1000, 0})
    ->Args({5000, 5000, 0})
    ->Args({5000, 1000, 1})
    ->Unit(benchmark::kMicrosecond);

}  // namespace
}  // namespace varve

#include "bench/tool/host.h"

#include <algorithm>
#include <random>

namespace varve::bench {
namespace {

constexpr double kHighestLevel = 100;
constexpr uint64_t kJitterMilliseconds = 1000;

struct Region {
  const char* name;
  // A datacenter is the region's name and one of these letters.
  std::string_view zones;
};

constexpr std::array<Region, 9> kRegions = {{{"us-east-1", "abce"},
                                             {"us-west-1", "ab"},
                                             {"us-west-2", "abc"},
                                             {"eu-west-1", "abc"},
                                             {"eu-central-1", "ab"},
                                             {"ap-southeast-1", "ab"},
                                             {"ap-southeast-2", "ab"},
                                             {"ap-northeast-1", "ac"},
                                             {"sa-east-1", "abc"}}};

// Steps are looked up, since the generator shares its cores with the store that it feeds. Each is
// there with both signs, so that a walk does not drift.
using Steps = std::array<float, 8192>;

const Steps& NormalSteps() {
  static const Steps kSteps = [] {
    Steps steps;
    Random random(0);
    std::normal_distribution<float> normal;
    for (size_t i = 0; i < steps.size(); i += 2) {
      steps[i] = normal(random);
      steps[i + 1] = -steps[i];
    }
    return steps;
  }();
  return kSteps;
}

}  // namespace

Host::Host(uint64_t seed, uint32_t number, Variant variant)
    : tag_seed_(Random(Random(seed)() + number)()),
      random_(Random(~tag_seed_)()),
      number_(number),
      variant_(variant) {
  for (double& level : levels_) level = random_.Fraction() * kHighestLevel;
}

std::vector<Tag> Host::Tags() const {
  Random random(tag_seed_);
  const auto pick = [&](const auto& choices) { return choices[random() % choices.size()]; };
  const Region region = pick(kRegions);
  return {{"hostname", HostName(number_)},
          {"region", region.name},
          {"datacenter", std::string(region.name) + pick(region.zones)},
          {"rack", std::to_string(random() % 100)},
          {"os", pick(std::array{"Ubuntu15.10", "Ubuntu16.04LTS", "Ubuntu16.10"})},
          {"arch", pick(std::array{"x64", "x86"})},
          {"team", pick(std::array{"CHI", "LON", "NYC", "SF"})},
          {"service", std::to_string(random() % 20)},
          {"service_version", std::to_string(random() % 2)},
          {"service_environment", pick(std::array{"production", "staging", "test"})}};
}

Row Host::NextRow() {
  const Steps& steps = NormalSteps();
  const bool noisy = variant_ == Variant::kNoisy;
  Row row{.host = number_, .time = time_};
  time_ += kInterval;
  if (noisy) row.time += static_cast<int64_t>(random_() % kJitterMilliseconds) * kMillisecond;
  for (size_t i = 0; i < levels_.size(); ++i) {
    double& level = levels_[i];
    row.values[i] = noisy ? level + random_.Fraction() : static_cast<int>(level);
    level = std::clamp(level + steps[random_() % steps.size()], 0.0, kHighestLevel);
  }
  return row;
}

std::string HostName(uint32_t number) { return "host_" + std::to_string(number); }

}  // namespace varve::bench

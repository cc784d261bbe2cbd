// One made-up machine with the tags and fields of TSBS's cpu-only use case.

#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/tags.h"

namespace varve::bench {

inline constexpr int64_t kMillisecond = 1'000'000;
inline constexpr int64_t kSecond = 1000 * kMillisecond;
inline constexpr int64_t kFirstTime = 1'451'606'400 * kSecond;  // 2016-01-01T00:00:00Z
inline constexpr int64_t kInterval = 10 * kSecond;

inline constexpr std::array<std::string_view, 10> kFields = {
    "usage_user", "usage_system",  "usage_idle",  "usage_nice",  "usage_iowait",
    "usage_irq",  "usage_softirq", "usage_steal", "usage_guest", "usage_guest_nice"};

enum class Variant : uint8_t {
  // Whole numbers at exact intervals.
  kCpu,
  // Doubles with noise in every digit, each row up to 999 ms after its interval begins.
  kNoisy,
  // The rows of kCpu, of which a Fleet holds back one in ten.
  kLate,
};

struct Row {
  uint32_t host = 0;
  int64_t time = 0;
  std::array<double, kFields.size()> values{};
};

// SplitMix64. Its state is one word, so each of a million hosts can have its own.
class Random {
 public:
  using result_type = uint64_t;  // NOLINT(readability-identifier-naming): as <random> demands.

  explicit Random(uint64_t seed) : state_(seed) {}

  static constexpr uint64_t min() { return 0; }
  static constexpr uint64_t max() { return UINT64_MAX; }
  uint64_t operator()() {
    uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return mixed ^ (mixed >> 31);
  }
  // In [0, 1).
  double Fraction() { return static_cast<double>((*this)() >> 11) * 0x1p-53; }

 private:
  uint64_t state_;
};

// Each field takes a random walk in 0..100, by steps drawn from N(0, 1). The rows depend only on
// the constructor's arguments, so a host is the same in a fleet of any size.
class Host {
 public:
  Host(uint64_t seed, uint32_t number, Variant variant);

  // In TSBS's order, which is not sorted. The first is the host name.
  std::vector<Tag> Tags() const;
  Row NextRow();

 private:
  uint64_t tag_seed_;
  Random random_;
  uint32_t number_;
  Variant variant_;
  int64_t time_ = kFirstTime;
  std::array<double, kFields.size()> levels_{};
};

std::string HostName(uint32_t number);

}  // namespace varve::bench

#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "bench/tool/host.h"

namespace varve::bench {

struct FleetOptions {
  std::string table = "cpu";
  uint32_t hosts = 1000;
  // For each host.
  uint32_t rows = 2160;
  // Leaves out each host's first rows, to carry on from an earlier load. `rows` more follow.
  uint32_t skip_rows = 0;
  uint64_t seed = 1;
  Variant variant = Variant::kCpu;

  Host MakeHost(uint32_t number) const { return {seed, number, variant}; }
  // The start of the interval after the last row's.
  int64_t EndTime() const { return kFirstTime + (int64_t{skip_rows} + rows) * kInterval; }
};

// The rows of many hosts as they would arrive: one from each host, interval after interval.
// Not thread-safe.
class Fleet {
 public:
  // Has the hosts whose numbers leave `part` when divided by `parts`.
  explicit Fleet(const FleetOptions& options, uint32_t part = 0, uint32_t parts = 1);

  const std::vector<Host>& hosts() const { return hosts_; }
  // Nothing at the end.
  std::optional<Row> Next();

 private:
  // Whether the row was kept for later.
  bool HoldBack(const Row& row);

  const uint32_t rows_;
  const bool has_late_rows_;
  Random lateness_;
  std::vector<Host> hosts_;
  uint32_t round_ = 0;
  size_t next_host_ = 0;
  // By the round in which they are due. Those due after the last round follow it.
  std::multimap<uint32_t, Row> held_;
};

}  // namespace varve::bench

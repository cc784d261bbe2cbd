#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "bench/tool/fleet.h"

namespace varve::bench {

// A fleet's rows as line protocol. Not thread-safe.
class Lines {
 public:
  explicit Lines(const FleetOptions& options);

  // Replaces `text` with up to `most` lines, and returns how many. 0 is the end.
  uint32_t Next(uint32_t most, std::string& text);

 private:
  void Append(const Row& row, std::string& text) const;

  Fleet fleet_;
  const bool integers_;
  // For each host, the table and the tags.
  std::vector<std::string> series_;
};

}  // namespace varve::bench

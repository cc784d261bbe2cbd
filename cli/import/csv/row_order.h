#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/spelling/time_text.h"

namespace varve::cli {

// Tells from the order of a device's rows, oldest or newest first, which is meant of each local
// time that occurred twice. It must see all the rows before it is asked about any.
class RowOrder {
 public:
  // Lines ascend. `earlier` and `later` are the same for a time that occurred once.
  void Add(std::string_view device, uint64_t line, int64_t earlier, int64_t later);

  // For a row whose time occurred twice. kRefused if the order does not show it.
  Repeated Choose(std::string_view device, uint64_t line) const;

 private:
  // Changes of the clock in one direction, from a row to the next.
  struct Steps {
    uint64_t count = 0;
    // Of the row that the last one led to.
    uint64_t line = 0;
  };

  // Consecutive rows of a device, all within the hour that was repeated.
  struct Stretch {
    // The line of the first row that is on the other side of the change of clocks.
    std::optional<uint64_t> Turn(bool ascends) const;
    std::optional<bool> Ascends() const;

    uint64_t first_line = 0;
    // The first row's two times.
    int64_t earlier = 0;
    int64_t later = 0;
    // Of the rows next to it.
    std::optional<int64_t> before;
    std::optional<int64_t> after;
    uint64_t rows = 0;
    Steps up;
    Steps down;
    // How many rows had the time `before`, and the line that follows as many here.
    uint64_t rows_per_time = 1;
    uint64_t second_time_line = 0;
  };

  struct Device {
    // The last row's earlier time, and how many rows in a row had it.
    std::optional<int64_t> time;
    uint64_t ties = 0;
    bool in_stretch = false;
    std::vector<Stretch> stretches;
  };

  std::map<std::string, Device, std::less<>> devices_;
};

}  // namespace varve::cli

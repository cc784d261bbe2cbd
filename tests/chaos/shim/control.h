// What the harness and the shim tell each other, through the file $CHAOS_CONTROL, which both map.

#pragma once

#include <atomic>
#include <cstdint>

namespace varve::chaos {

// tests/chaos/controls.py has the same members in the same order.
struct Control {
  // Set by the harness. The offsets are in seconds.
  std::atomic<int64_t> clock_offset;
  std::atomic<int64_t> previous_clock_offset;
  std::atomic<int64_t> disk_is_full;
  std::atomic<int64_t> writes_find_no_room;
  std::atomic<int64_t> syncs_fail;
  std::atomic<int64_t> syncs_hang;

  // Counted by the shim.
  std::atomic<int64_t> shifted_clock_reads;
  std::atomic<int64_t> refused_writes;
  std::atomic<int64_t> failed_syncs;
  std::atomic<int64_t> hung_syncs;
};

Control& SharedControl();

// Ends the process unless `holds`: a shim that half works would make every verdict worthless.
void Require(bool holds, const char* what);

}  // namespace varve::chaos

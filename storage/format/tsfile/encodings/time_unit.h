// The unit in which a file counts time. Coarser units give smaller deltas.

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace varve::tsfile {

// The numbers are nanoseconds, so std::min gives the finer of two units.
enum class TimeUnit : int64_t { kNanosecond = 1, kMicrosecond = 1000, kMillisecond = 1000000 };

// "ns", "us" or "ms".
std::string_view UnitName(TimeUnit unit);
std::optional<TimeUnit> UnitNamed(std::string_view name);

// The coarsest unit of which all the times are whole multiples.
TimeUnit CoarsestUnit(std::span<const int64_t> nanoseconds);

// From nanoseconds, which must be whole multiples of `unit`, to that unit.
void ScaleDown(std::span<int64_t> times, TimeUnit unit);

// From `unit` to nanoseconds. A time that does not fit wraps around.
void ScaleUp(std::span<int64_t> times, TimeUnit unit);

}  // namespace varve::tsfile

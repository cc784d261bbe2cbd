#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/spelling/time_text.h"

namespace varve::cli {

// A layout of times in strptime's notation. Errors follow the offending text in a sentence, as in
// common/spelling/time_text.h.
class TimeFormat {
 public:
  // Refuses a layout that would leave a part of the time to a default, or a part of a cell unread.
  static absl::StatusOr<TimeFormat> Create(std::string_view text);

  const std::string& text() const { return text_; }

  // Whether `time` has this layout, even if Parse() would refuse it.
  bool Matches(std::string_view time) const;
  // As ParseDateTime().
  absl::StatusOr<int64_t> Parse(std::string_view time, absl::TimeZone zone,
                                Repeated repeated = Repeated::kRefused) const;

 private:
  TimeFormat() = default;

  // `seconds` is on the first of January.
  absl::StatusOr<int64_t> OnDayOfYear(std::string_view time, int64_t seconds) const;
  absl::StatusOr<int64_t> FromNamedZone(std::string_view time, int64_t seconds, absl::TimeZone zone,
                                        Repeated repeated) const;
  absl::Status Mismatch() const;

  std::string text_;
  // In Abseil's notation. Its parser passes over %j and %Z, which the next two make up for.
  std::string layout_;
  // The layout up to and with %j, in the C library's notation, if it has one.
  std::string through_day_of_year_;
  // Where %Z is in `layout_`.
  std::optional<size_t> zone_name_at_;
  bool has_offset_ = false;
};

}  // namespace varve::cli

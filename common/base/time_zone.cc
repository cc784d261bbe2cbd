#include "common/base/time_zone.h"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "common/base/text.h"
#include "fmt/core.h"

namespace varve {
namespace {

// Abseil would open any path, and remembers every name that it is asked for, so it is asked only
// for those that the database has.
bool IsInZoneDatabase(std::string_view name) {
  const auto is_plain = [](char c) {
    return absl::ascii_isalnum(c) || c == '/' || c == '_' || c == '-' || c == '+';
  };
  if (name.empty() || !absl::ascii_isupper(name.front()) || !std::ranges::all_of(name, is_plain) ||
      name.find("//") != std::string_view::npos) {
    return false;
  }
  const char* const directory = std::getenv("TZDIR");
  const bool is_set = directory != nullptr && *directory != '\0';
  return access(fmt::format("{}/{}", is_set ? directory : "/usr/share/zoneinfo", name).c_str(),
                R_OK) == 0;
}

}  // namespace

std::optional<int> ParseUtcOffset(std::string_view text) {
  if (text == "Z" || text == "z" || text == "UTC" || text == "GMT") return 0;
  if (!text.starts_with('+') && !text.starts_with('-')) return {};
  std::string digits(text.substr(1));
  if (digits.size() == 5 && digits[2] == ':') digits.erase(2, 1);
  if (digits.size() == 2) digits += "00";
  if (digits.size() != 4 || !std::ranges::all_of(digits, absl::ascii_isdigit)) return {};
  const int hours = std::stoi(digits) / 100;
  const int minutes = std::stoi(digits) % 100;
  if (hours > 23 || minutes > 59) return {};
  return (text.front() == '-' ? -60 : 60) * (hours * 60 + minutes);
}

absl::StatusOr<absl::TimeZone> ParseZone(std::string_view text) {
  if (const std::optional<int> offset = ParseUtcOffset(text)) return absl::FixedTimeZone(*offset);
  absl::TimeZone zone;
  if (IsInZoneDatabase(text) && absl::LoadTimeZone(ToAbsl(text), &zone)) return zone;
  return absl::InvalidArgumentError("is not a time zone like UTC, Europe/Berlin or +05:30");
}

}  // namespace varve

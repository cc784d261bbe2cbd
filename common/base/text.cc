#include "common/base/text.h"

#include <array>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "fast_float/fast_float.h"
#include "simdjson.h"

namespace varve {

bool IsUtf8(std::string_view text) { return simdjson::validate_utf8(text.data(), text.size()); }

std::string FormatBytes(uint64_t bytes) {
  constexpr std::array kUnits = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  auto amount = static_cast<double>(bytes);
  size_t unit = 0;
  for (; amount >= 1024; ++unit) amount /= 1024;
  std::string number = fmt::format("{:.1f}", amount);
  if (number.ends_with(".0")) number.resize(number.size() - 2);
  return fmt::format("{} {}", number, kUnits[unit]);
}

absl::StatusOr<uint64_t> ParseBytes(std::string_view text) {
  const absl::Status refusal = absl::InvalidArgumentError(
      fmt::format("{} is not a size; write it like 4096, 64MiB or 1GiB", Quoted(text)));
  double amount = 0;
  const char* const end = text.data() + text.size();
  const auto parsed = fast_float::from_chars(text.data(), end, amount);
  if (parsed.ec != std::errc()) return refusal;

  std::string unit = absl::AsciiStrToLower(absl::StripAsciiWhitespace(ToAbsl({parsed.ptr, end})));
  if (unit.ends_with('b')) unit.pop_back();
  if (!unit.empty()) {
    const size_t power = std::string_view("kmgt").find(unit[0]);
    const std::string_view rest = std::string_view(unit).substr(1);
    if (power == std::string_view::npos || !(rest.empty() || rest == "i")) return refusal;
    for (size_t i = 0; i <= power; ++i) amount *= rest.empty() ? 1000 : 1024;
  }
  if (!(amount >= 0 && amount < 0x1p63)) return refusal;
  return static_cast<uint64_t>(amount);
}

}  // namespace varve

#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace varve {

// The versions of TsFile that a table can be sealed into. The numbers are stored, and in the API.
enum class TsFileVersion : uint8_t { k000001 = 1, k4 = 4 };

constexpr std::optional<TsFileVersion> TsFileVersionOf(uint64_t number) {
  if (number != 1 && number != 4) return std::nullopt;
  return static_cast<TsFileVersion>(number);
}

constexpr std::string_view TsFileVersionName(TsFileVersion version) {
  return version == TsFileVersion::k4 ? "4" : "000001";
}

}  // namespace varve

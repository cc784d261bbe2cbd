// Small operations on UTF-8 text.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace varve {

// Debian's Abseil has a string_view of its own.
inline absl::string_view ToAbsl(std::string_view text) { return {text.data(), text.size()}; }
inline std::string_view FromAbsl(absl::string_view text) { return {text.data(), text.size()}; }

bool IsUtf8(std::string_view text);

// "512 B", "1.5 KiB", "64 MiB".
std::string FormatBytes(uint64_t bytes);

// Reads a size such as "4096", "64MiB", "1.5 GB" or "1Gi".
absl::StatusOr<uint64_t> ParseBytes(std::string_view text);

}  // namespace varve

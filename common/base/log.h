// The servers' log, on standard error. Keeps spdlog's headers out of every other file.

#pragma once

#include <cstdint>
#include <string_view>

#include "fmt/core.h"

namespace varve {

enum class LogLevel : uint8_t { kDebug, kInfo, kWarning, kError, kSilent };

// Drops messages below `level`. The default is kInfo.
void SetLogLevel(LogLevel level);

void WriteLog(LogLevel level, std::string_view message);

template <typename... Args>
void Log(LogLevel level, fmt::format_string<Args...> format, Args&&... args) {
  WriteLog(level, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace varve

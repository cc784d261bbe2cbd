// Log lines with named values, and the form that every line takes.

#pragma once

#include <cstdint>
#include <string_view>
#include <variant>
#include <vector>

#include "common/base/log.h"

namespace varve {

enum class LogFormat : uint8_t {
  // TIME LEVEL: MESSAGE name=value...
  kText,
  // An object with "time", "level", "message" and the fields.
  kJson,
};

// The default is kText. Call it before other threads log.
void SetLogFormat(LogFormat format);

struct LogField {
  std::string_view name;
  // Text is escaped, so it may be a user's. It is never shortened.
  std::variant<std::string_view, int64_t, double> value;
};

void WriteLog(LogLevel level, std::string_view message, const std::vector<LogField>& fields);

}  // namespace varve

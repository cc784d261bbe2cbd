#include "common/base/log.h"

#include <atomic>

#include "absl/strings/escaping.h"
#include "common/base/structured_log.h"
#include "common/base/text.h"
#include "nlohmann/json.hpp"
#include "spdlog/logger.h"
#include "spdlog/sinks/stdout_sinks.h"

namespace varve {
namespace {

constexpr const char* kTextPattern = "%Y-%m-%dT%H:%M:%S.%eZ %l: %v";
constexpr const char* kJsonPattern = R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l",%v})";

std::atomic<LogFormat> log_format = LogFormat::kText;

spdlog::level::level_enum ToSpdlog(LogLevel level) {
  if (level == LogLevel::kSilent) return spdlog::level::off;
  return static_cast<spdlog::level::level_enum>(spdlog::level::debug + static_cast<int>(level));
}

spdlog::logger& Logger() {
  // Never destroyed, since other threads may log while the process exits.
  static spdlog::logger* const logger = [] {
    auto* made = new spdlog::logger("varve", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made->set_pattern(kTextPattern, spdlog::pattern_time_type::utc);
    return made;
  }();
  return *logger;
}

std::string LogValue(const LogField& field, LogFormat format) {
  if (const auto* whole = std::get_if<int64_t>(&field.value)) return std::to_string(*whole);
  if (const auto* real = std::get_if<double>(&field.value)) return fmt::format("{:.3f}", *real);
  const std::string_view text = std::get<std::string_view>(field.value);
  if (format == LogFormat::kText) {
    return fmt::format("\"{}\"", IsUtf8(text) ? absl::Utf8SafeCHexEscape(ToAbsl(text))
                                              : absl::CHexEscape(ToAbsl(text)));
  }
  return nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

}  // namespace

void SetLogLevel(LogLevel level) { Logger().set_level(ToSpdlog(level)); }

void SetLogFormat(LogFormat format) {
  log_format = format;
  Logger().set_pattern(format == LogFormat::kJson ? kJsonPattern : kTextPattern,
                       spdlog::pattern_time_type::utc);
}

void WriteLog(LogLevel level, std::string_view message) { WriteLog(level, message, {}); }

void WriteLog(LogLevel level, std::string_view message, const std::vector<LogField>& fields) {
  if (!Logger().should_log(ToSpdlog(level))) return;
  const LogFormat format = log_format;
  const bool json = format == LogFormat::kJson;
  std::string line =
      json ? R"("message":)" + LogValue({.value = message}, format) : std::string(message);
  for (const LogField& field : fields) {
    line += json ? fmt::format(R"(,"{}":)", field.name) : fmt::format(" {}=", field.name);
    line += LogValue(field, format);
  }
  Logger().log(ToSpdlog(level), std::string_view(line));
}

}  // namespace varve

#include "common/log.h"

#include "spdlog/logger.h"
#include "spdlog/sinks/stdout_sinks.h"

namespace varve {
namespace {

spdlog::level::level_enum ToSpdlog(LogLevel level) {
  if (level == LogLevel::kSilent) return spdlog::level::off;
  return static_cast<spdlog::level::level_enum>(spdlog::level::debug + static_cast<int>(level));
}

spdlog::logger& Logger() {
  // Never destroyed, since other threads may log while the process exits.
  static spdlog::logger* const logger = [] {
    auto* made = new spdlog::logger("varve", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
    return made;
  }();
  return *logger;
}

}  // namespace

void SetLogLevel(LogLevel level) { Logger().set_level(ToSpdlog(level)); }

void WriteLog(LogLevel level, std::string_view message) { Logger().log(ToSpdlog(level), message); }

}  // namespace varve

varve_library(varve_cli
  DIRS base+input+output+arguments+commands server files+export plot
       import/job+import/csv+import/formats import/influx
  DEPS varve_client varve_console varve_node CLI11::CLI11 ZLIB::ZLIB
       nlohmann_json::nlohmann_json PkgConfig::libcurl PkgConfig::libedit)

# The parser runs once, so optimising it would only slow the build.
set_source_files_properties(arguments/command_line.cc PROPERTIES
  COMPILE_DEFINITIONS VARVE_VERSION="${PROJECT_VERSION}" COMPILE_OPTIONS -O0)

add_executable(varve commands/main.cc)
target_link_libraries(varve PRIVATE varve_cli absl::synchronization)

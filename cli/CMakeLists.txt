file(GLOB sources CONFIGURE_DEPENDS *.cc export/*.cc files/*.cc import/*.cc plot/*.cc)
list(FILTER sources EXCLUDE REGEX "/main\\.cc$")

add_library(varve_cli STATIC ${sources})
target_link_libraries(varve_cli PUBLIC varve_client varve_console varve_node CLI11::CLI11 ZLIB::ZLIB)
varve_unify(varve_cli)

# The parser runs once, so optimising it would only slow the build.
set_source_files_properties(command_line.cc PROPERTIES
  COMPILE_DEFINITIONS VARVE_VERSION="${PROJECT_VERSION}" COMPILE_OPTIONS -O0)

add_executable(varve main.cc)
target_link_libraries(varve PRIVATE varve_cli absl::synchronization)

varve_library(varve_functions DIRS spill+expressions+functions DEPS varve_common PkgConfig::libre2)
varve_library(varve_aggregates DIRS aggregates DEPS varve_functions)

# Nothing names the aggregates, which register themselves, so the linker must be told to keep them.
varve_library(varve_query
  DIRS plan+operators sharing+released language planner influxql influxql_planner
  DEPS "$<LINK_LIBRARY:WHOLE_ARCHIVE,varve_aggregates>" varve_functions)
target_link_libraries(varve_query PRIVATE nlohmann_json::nlohmann_json taocpp::pegtl)

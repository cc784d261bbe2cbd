find_package(GTest CONFIG REQUIRED)

varve_library(varve_test_support DIRS support DEPS varve_common GTest::gmock)

# varve_test(NAME LABEL label DIRS folder... [EXCEPT subfolder...] DEPS target...): one executable
# for all the folders.
function(varve_test name)
  cmake_parse_arguments(ARG "" "LABEL" "DIRS;EXCEPT;DEPS" ${ARGN})
  list(TRANSFORM ARG_DIRS APPEND /*.cc)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARG_DIRS})
  foreach(folder ${ARG_EXCEPT})
    list(FILTER sources EXCLUDE REGEX "/tests/${folder}/")
  endforeach()
  add_executable(${name} ${sources})
  varve_unify(${name})
  target_link_libraries(${name} PRIVATE ${ARG_DEPS} varve_test_support GTest::gmock_main)
  # Optimising test bodies costs more time than it saves.
  target_compile_options(${name} PRIVATE -O0)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
                       PROPERTIES LABELS ${ARG_LABEL} TIMEOUT 600)
endfunction()

include(GoogleTest)

# Free of gRPC, so it also runs under ThreadSanitizer.
varve_test(varve_core_tests LABEL core
  DIRS common coordinator/controller query storage
  DEPS varve_controller varve_http varve_storage)

varve_test(varve_service_tests LABEL service
  DIRS cli client cluster coordinator node rpc
  EXCEPT coordinator/controller
  DEPS varve_cli varve_client varve_coordinator varve_node varve_protos)

# Replicas and controllers under seeded faults. Optimised, so that thousands of seeds take a minute.
varve_test(varve_simulation_tests LABEL simulation DIRS simulation DEPS varve_controller varve_replication)
target_compile_options(varve_simulation_tests PRIVATE $<IF:$<CONFIG:Release>,-O2,-O1>)
file(GLOB simulation_tests simulation/*_test.cc)
set_source_files_properties(${simulation_tests} simulation/scenario.cc PROPERTIES UNITY_GROUP scenarios)
set_source_files_properties(
  ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/varve_simulation_tests.dir/Unity/unity_scenarios_cxx.cxx
  PROPERTIES COMPILE_OPTIONS -O0)

add_subdirectory(chaos)
add_subdirectory(fuzz)

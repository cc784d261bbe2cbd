cmake_minimum_required(VERSION 3.25)
project(Varve VERSION 0.2.0 DESCRIPTION "A time-series store for device fleets" LANGUAGES C CXX)

option(VARVE_BUILD_TESTS "Build the tests" ON)
option(VARVE_BUILD_BENCHMARKS "Build the benchmarks" ON)
option(VARVE_WERROR "Treat compiler warnings as errors" OFF)
option(VARVE_UNITY "Compile a folder or a group of folders as one unit" ON)
set(VARVE_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)

foreach(part common query protos rpc storage node coordinator client cli)
  add_subdirectory(${part})
endforeach()

include(cmake/Install.cmake)

if(VARVE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(VARVE_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()

# Always compiled, so that it keeps up with the code. The `fuzz` preset links it with libFuzzer.
add_library(varve_fuzz_targets OBJECT targets.cc)
target_link_libraries(varve_fuzz_targets PUBLIC varve_prometheus_protocol varve_security varve_storage ZLIB::ZLIB)

target_compile_options(varve_fuzz_targets PRIVATE $<$<CONFIG:Release>:-O0>)

if(VARVE_SANITIZE MATCHES fuzzer)
  # Not all of varve_cli, which would bring the servers and gRPC.
  set(parsers cell_text config_file output time_format files/byte_source files/scratch_file
              import/column_survey import/csv_layout import/csv_reader import/export_header import/input
              import/row_order import/text_format import/time_column import/units_row)
  list(TRANSFORM parsers REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/cli/\\1.cc")
  add_executable(varve_fuzz ${parsers})
  varve_unify(varve_fuzz)
  target_link_libraries(varve_fuzz PRIVATE varve_fuzz_targets)
  target_link_options(varve_fuzz PRIVATE -fsanitize=fuzzer)
endif()

# Always compiled, so that it keeps up with the code. The `fuzz` preset links it with libFuzzer.
add_library(varve_fuzz_targets OBJECT influxql.cc targets.cc)
target_link_libraries(varve_fuzz_targets PUBLIC varve_prometheus_protocol varve_security varve_storage ZLIB::ZLIB)

target_compile_options(varve_fuzz_targets PRIVATE $<$<CONFIG:Release>:-O0>)

if(VARVE_SANITIZE MATCHES fuzzer)
  # Not all of varve_cli, which would bring the servers and gRPC.
  set(parsers arguments/config_file base/output base/stop_signal input/byte_source input/cell_text
              input/export_header input/input input/time_format import/csv/column_survey
              import/csv/csv_layout import/csv/csv_reader import/csv/row_order
              import/csv/time_column import/csv/units_row import/formats/text_format
              import/influx/section_marks)
  list(TRANSFORM parsers REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/cli/\\1.cc")
  add_executable(varve_fuzz ${parsers})
  varve_unify(varve_fuzz)
  target_link_libraries(varve_fuzz PRIVATE varve_fuzz_targets)
  target_link_options(varve_fuzz PRIVATE -fsanitize=fuzzer)
endif()

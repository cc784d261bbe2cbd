# Free of gRPC, for the simulation and for ThreadSanitizer.
varve_library(varve_controller DIRS controller DEPS varve_common)

# Free of gRPC, for the fuzzer.
varve_library(varve_prometheus_protocol DIRS frontend/prometheus/protocol DEPS varve_common PkgConfig::libre2)
target_include_directories(varve_prometheus_protocol SYSTEM PUBLIC ${PROTOZERO_INCLUDE_DIR})

varve_library(varve_coordinator
  DIRS routing+write+service read influxql feed+admin+lifecycle+frontend/grpc
       frontend/http+frontend/influx+frontend/prometheus/remote
  DEPS varve_controller varve_http varve_prometheus_protocol varve_rpc Snappy::snappy)

add_subdirectory(frontend/console)

varve_library(varve_storage
  DIRS . catalog format/sst format/tsfile format/turdb log query snapshot table
  DEPS varve_common nlohmann_json::nlohmann_json PkgConfig::rocksdb Snappy::snappy)
# Highway includes it again for each instruction set.
set_source_files_properties(format/tsfile/bit_stream.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

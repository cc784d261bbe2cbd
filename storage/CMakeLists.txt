# Free of RocksDB, for the fuzzers.
varve_library(varve_formats
  DIRS format/nanots format/sst format/tsfile format/tsfile/v4 format/turdb
  DEPS varve_common PkgConfig::lz4 PkgConfig::zstd Snappy::snappy)
# Highway includes it again for each instruction set.
set_source_files_properties(format/tsfile/bit_stream.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

varve_library(varve_storage
  DIRS . catalog inspection log query similarity snapshot table
  DEPS varve_formats nlohmann_json::nlohmann_json PkgConfig::rocksdb)
set_source_files_properties(similarity/correlation.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(varve_storage SYSTEM PRIVATE ${HNSWLIB_INCLUDE_DIR})
